package gateway

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"playerbridge/bridge"
)

var errStillHere = errors.New("the game server has not finished with this player's last visit; try again in a moment")

// host sees one login through to its end. An error means that the server never heard of it.
func (g *Gateway) host(proxy *net.TCPConn, in *bufio.Reader, hello greeting) error {
	if hello.protocol < v1_8 {
		return errors.New("the gateway needs Minecraft 1.8 or later")
	}
	player, err := hello.player(g.cfg.Gateway.PlayerID)
	if err != nil {
		g.log.Warn("the gateway cannot tell who a player is", "name", hello.name, "reason", err)
		return setUpError{err}
	}
	// First, so that nobody is taken from another server for one that is down.
	server, err := g.dial(g.open)
	if err != nil {
		g.log.Warn("the gateway cannot reach gateway.backend", "reason", err)
		return errors.New("the game server is not running")
	}
	defer server.Close()
	r := newRelay(proxy, server, hello.protocol)
	g.rest.Go(func() { r.fromProxy(in) })

	v, err := g.join(r, player, hello.name)
	if err != nil {
		r.frozen.Store(true)
		close(r.opened)
		return err
	}
	v.arrive()
	// If the server is gone, fromServer says so.
	_, _ = server.Write(hello.raw)
	close(r.opened)
	g.rest.Go(func() { r.fromServer(player, g.cfg.Gateway.PlayerID) })
	v.run()
	return nil
}

// join takes the lock and writes the player's files, at a time when the server will not write them.
func (g *Gateway) join(r *relay, player, name string) (*visit, error) {
	ctx, cancel := context.WithCancel(g.open)
	defer cancel()
	g.rest.Go(func() {
		select {
		case <-r.proxyGone:
			cancel()
		case <-ctx.Done():
		}
	})
	if !g.await(ctx, g.recovered) {
		return nil, errors.New("this server is still storing its players after a restart; try again in a moment")
	}
	done, ok := g.queue(ctx, player)
	if !ok {
		return nil, errStillHere
	}
	defer done()
	g.mu.Lock()
	prior := g.latest[player]
	g.mu.Unlock()
	if prior != nil {
		if err := g.outlast(ctx, prior); err != nil {
			return nil, err
		}
		prior.stopWatching()
	}
	v := g.newVisit(r, player)
	joined, err := g.bridge.Join(ctx, bridge.JoinRequest{Login: v.Login, Name: name})
	if err != nil {
		if g.forget(v); prior != nil {
			g.remember(prior)
			g.watchLate(prior)
		}
		return nil, err
	}
	v.isNew = joined.Snapshot == nil
	g.remember(v)
	return v, nil
}

// outlast waits for the end of the player's last visit here. That must come before the join, even if
// an admin has freed the lock: the visit would take the join's write for the server's last one.
func (g *Gateway) outlast(ctx context.Context, prior *visit) error {
	if !isClosed(prior.over) && !prior.ending() {
		if !g.cfg.ProxyMode {
			return fmt.Errorf("the player is already on server %s", g.cfg.Server)
		}
		// Nobody is thrown off for a join that cannot succeed.
		if g.bridge.Ready() != nil {
			return errors.New("this server is not ready to load the player; try again in a moment")
		}
		prior.release()
	}
	if !g.await(ctx, prior.over) {
		return errStillHere
	}
	return nil
}

// queue waits until no other login of the player is joining. done lets the next one go on.
func (g *Gateway) queue(ctx context.Context, player string) (done func(), ok bool) {
	mine := make(chan struct{})
	for {
		other, taken := g.joining.LoadOrStore(player, mine)
		if !taken {
			return func() {
				g.joining.Delete(player)
				close(mine)
			}, true
		}
		if turn, _ := other.(chan struct{}); !g.await(ctx, turn) {
			return nil, false
		}
	}
}

// await waits for ch as long as a login can.
func (g *Gateway) await(ctx context.Context, ch <-chan struct{}) bool {
	select {
	case <-ch:
		return true
	case <-ctx.Done():
	case <-time.After(g.rpcTimeout()):
	}
	return false
}

func (g *Gateway) rpcTimeout() time.Duration {
	return time.Duration(g.cfg.RPCTimeoutSeconds) * time.Second
}
