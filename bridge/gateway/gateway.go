// Package gateway connects a Minecraft server that has no hook. It stands between
// the proxy and the server, and moves the player's files at login and logout.
package gateway

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"playerbridge/bridge"
	"playerbridge/internal/config"
)

const (
	greetingTimeout = 5 * time.Second
	// maxGreetings bounds the connections that have not said yet what they want.
	maxGreetings  = 1024
	statusTimeout = 10 * time.Second
	dialTimeout   = 5 * time.Second
)

// Gateway is the game, as far as its sidecar can tell.
type Gateway struct {
	bridge    *bridge.Bridge
	cfg       config.Config
	log       *slog.Logger
	listener  *net.TCPListener
	greetings chan struct{}
	// recovered is closed once the sessions from before the start are dealt with.
	recovered chan struct{}

	// open ends when Close begins, and life when it stops waiting.
	open, life     context.Context
	shut, kill     context.CancelFunc
	visitors, rest sync.WaitGroup

	// joining has a channel for each player whose login is getting the lock.
	joining sync.Map

	mu sync.Mutex
	// sessions has each visit by its session, and latest each player's last visit to get the lock.
	sessions, latest map[string]*visit
	// placed is the start of the latest login that the server has seen through.
	placed time.Time
}

// Start listens on gateway.listen.
func Start(b *bridge.Bridge, cfg config.Config, log *slog.Logger) (*Gateway, error) {
	address, err := net.ResolveTCPAddr("tcp", cfg.Gateway.Listen)
	var listener *net.TCPListener
	if err == nil {
		listener, err = net.ListenTCP("tcp", address)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot use gateway.listen: %w", err)
	}
	g := &Gateway{
		bridge: b, cfg: cfg, log: log, listener: listener, greetings: make(chan struct{}, maxGreetings),
		recovered: make(chan struct{}), sessions: map[string]*visit{}, latest: map[string]*visit{},
	}
	g.life, g.kill = context.WithCancel(context.Background())
	g.open, g.shut = context.WithCancel(g.life)
	log.Info("the gateway listens", "address", listener.Addr().String(), "backend", cfg.Gateway.Backend)
	stream, orphans := b.Events(), b.Online()
	g.rest.Go(func() { g.follow(stream) })
	g.visitors.Go(func() { g.recover(orphans) })
	g.visitors.Go(g.accept)
	return g, nil
}

// Close disconnects every player, and stores what the server writes within ctx.
// The next start stores the rest.
func (g *Gateway) Close(ctx context.Context) {
	g.shut()
	_ = g.listener.Close()
	defer context.AfterFunc(ctx, g.kill)()
	g.visitors.Wait()
	g.kill()
	g.rest.Wait()
}

func (g *Gateway) accept() {
	var warned time.Time
	for {
		proxy, err := g.listener.AcceptTCP()
		if err != nil {
			// Most likely the process is out of file descriptors for a moment.
			if !pause(g.open, 100*time.Millisecond) {
				return
			}
			continue
		}
		if err := g.admit(proxy); err == nil {
			g.visitors.Go(func() { g.serve(proxy) })
		} else if _ = proxy.Close(); time.Since(warned) > time.Second {
			warned = time.Now()
			g.log.Warn("the gateway dropped a connection", "from", proxy.RemoteAddr().String(), "reason", err)
		}
	}
}

func (g *Gateway) admit(proxy *net.TCPConn) error {
	from, _ := netip.ParseAddrPort(proxy.RemoteAddr().String())
	address := from.Addr().Unmap().WithZone("")
	if !slices.ContainsFunc(g.cfg.Gateway.TrustedProxies, func(p netip.Prefix) bool { return p.Contains(address) }) {
		return errors.New("its address is not in gateway.trustedProxies")
	}
	select {
	case g.greetings <- struct{}{}:
		return nil
	default:
		return fmt.Errorf("%d others have not finished their handshakes", maxGreetings)
	}
}

func (g *Gateway) serve(proxy *net.TCPConn) {
	defer proxy.Close()
	in := bufio.NewReaderSize(proxy, 512)
	_ = proxy.SetReadDeadline(time.Now().Add(greetingTimeout))
	stop := context.AfterFunc(g.open, func() { _ = proxy.Close() })
	hello, err := readGreeting(in)
	<-g.greetings
	if err != nil {
		stop()
		g.log.Debug("the gateway dropped a connection", "from", proxy.RemoteAddr().String(), "reason", err)
		return
	}
	if hello.status {
		defer stop()
		g.passStatus(proxy, in, hello)
		return
	}
	stop()
	_ = proxy.SetReadDeadline(time.Time{})
	if err := g.host(proxy, in, hello); err != nil {
		g.log.Info("the gateway refused a login", "name", hello.name, "reason", err)
		sayGoodbye(proxy, err, false)
	}
}

func (g *Gateway) dial(ctx context.Context) (*net.TCPConn, error) {
	conn, err := (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, "tcp", g.cfg.Gateway.Backend)
	server, _ := conn.(*net.TCPConn)
	return server, err
}

func (g *Gateway) passStatus(proxy *net.TCPConn, in io.Reader, hello greeting) {
	server, err := g.dial(g.open)
	if err != nil {
		return
	}
	defer server.Close()
	defer context.AfterFunc(g.open, func() { _ = server.Close() })()
	deadline := time.Now().Add(statusTimeout)
	_, _ = proxy.SetDeadline(deadline), server.SetDeadline(deadline)
	g.rest.Go(func() {
		_, _ = server.Write(hello.raw)
		_, _ = io.Copy(server, in)
		_ = server.CloseWrite()
	})
	_, _ = io.Copy(proxy, server)
}

// follow passes the sidecar's requests to the visits that they are for.
func (g *Gateway) follow(stream *bridge.Stream) {
	defer stream.Close()
	for open := true; open; {
		var events []bridge.Event
		events, open = stream.Next(g.life, time.Hour)
		for _, event := range events {
			g.mu.Lock()
			v := g.sessions[event.Session]
			g.mu.Unlock()
			switch {
			case v == nil:
			case event.Kind == "release":
				v.release()
			case event.Kind == "kick":
				v.kick()
			}
		}
	}
}
