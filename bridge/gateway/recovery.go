package gateway

import (
	"bufio"
	"context"
	"encoding/binary"
	"net"
	"strconv"
	"time"

	"playerbridge/bridge"
	"playerbridge/bridge/world"
)

// lateWindow is how long a player's files are watched after they left. Their next join here finds a later write.
const lateWindow = 5 * time.Minute

// recover ends the sessions of an earlier run, whose connections went with it.
// The sidecar then stores the files that the server wrote after their last save.
func (g *Gateway) recover(orphans []bridge.Login) {
	if len(orphans) > 0 {
		g.log.Info("waiting for the game server to save the players of the last run", "players", len(orphans))
		for !g.answers() && !g.stopped() && pause(g.open, probeInterval) {
		}
		looks := make([]world.Look, len(orphans))
		for quiet := false; !quiet; {
			quiet = true
			for i, login := range orphans {
				look := g.look(login.Player)
				quiet, looks[i] = quiet && look.Same(looks[i]), look
			}
			quiet = quiet || !pause(g.open, shortPatience)
		}
	}
	for g.open.Err() == nil {
		if _, err := g.bridge.Declare(g.open, nil); err == nil {
			break
		}
		pause(g.open, retryInterval)
	}
	for _, login := range orphans {
		v := &visit{Login: login, over: make(chan struct{})}
		g.remember(v)
		g.watchLate(v)
		close(v.over)
	}
	close(g.recovered)
}

// answers reports whether the server reacts to a status request, and so has seen the old connections end.
func (g *Gateway) answers() bool {
	server, err := g.dial(g.open)
	if err != nil {
		return false
	}
	defer server.Close()
	defer context.AfterFunc(g.open, func() { _ = server.Close() })()
	host, port, _ := net.SplitHostPort(g.cfg.Gateway.Backend)
	number, _ := strconv.ParseUint(port, 10, 16)
	handshake := binary.BigEndian.AppendUint16(append([]byte{0, v1_8}, framed([]byte(host))...), uint16(number))
	_, _ = server.Write(append(framed(append(handshake, intentStatus)), framed([]byte{0})...))
	// Hanging up is a reaction too, as when enable-status is off.
	_, _ = bufio.NewReader(server).ReadByte()
	return g.open.Err() == nil
}

// watchLate keeps a file that the server writes after the visit's end as a conflict backup.
func (g *Gateway) watchLate(v *visit) {
	ctx, cancel := context.WithTimeout(g.open, lateWindow)
	ended := make(chan struct{})
	v.stopWatching = func() {
		cancel()
		<-ended
	}
	g.rest.Go(func() {
		defer close(ended)
		defer cancel()
		// The first look is at files that may have changed since the leave read them.
		var kept world.Look
		for pause(ctx, pollInterval) {
			if look := g.look(v.Player); !look.SamePlayerFile(kept) && g.bridge.KeepLateWrite(ctx, v.Player) == nil {
				kept = look
			}
		}
		g.mu.Lock()
		defer g.mu.Unlock()
		if g.latest[v.Player] == v {
			delete(g.latest, v.Player)
		}
	})
}
