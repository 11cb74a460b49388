package gateway

import (
	"bufio"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"playerbridge/internal/names"
)

// The server's packets during a login.
const (
	idDisconnect  = 0
	idEncryption  = 1
	idSuccess     = 2
	idCompression = 3
)

const (
	// maxPacket is the game's own limit.
	maxPacket = 1<<21 - 1
	// farewellWait bounds the sending of a disconnect message.
	farewellWait = 2 * time.Second
)

// A relay carries one connection between the proxy and the server.
type relay struct {
	proxy, server *net.TCPConn
	// proxyGone and serverGone are closed when that side has hung up.
	proxyGone, serverGone chan struct{}
	// opened is closed once the server has the greeting, or never will.
	opened chan struct{}
	// refused gets the reason if the server's answer to the login cannot be passed on.
	refused chan error
	frozen  atomic.Bool

	mu sync.Mutex
	status
}

// status is what a relay has seen.
type status struct {
	progress
	// admitted means that the proxy was given Login Success.
	admitted bool
}

func newRelay(proxy, server *net.TCPConn, protocol int) *relay {
	return &relay{
		proxy: proxy, server: server, status: status{progress: progress{protocol: protocol}},
		proxyGone: make(chan struct{}), serverGone: make(chan struct{}), opened: make(chan struct{}), refused: make(chan error, 1),
	}
}

func (r *relay) update(change func(*status)) status {
	r.mu.Lock()
	defer r.mu.Unlock()
	change(&r.status)
	return r.status
}

func (r *relay) view() status { return r.update(func(*status) {}) }

// fromProxy runs from before the join, so that a proxy that gives up is noticed.
func (r *relay) fromProxy(in *bufio.Reader) {
	defer close(r.proxyGone)
	buf := make([]byte, 8<<10)
	for {
		n, err := in.Read(buf)
		if err != nil {
			return
		}
		if <-r.opened; !r.frozen.Load() {
			// If the server is gone, fromServer says so.
			_, _ = r.server.Write(buf[:n])
		}
	}
}

// fromServer reads until the server hangs up, even when nothing is passed on any more.
func (r *relay) fromServer(player, source string) {
	defer close(r.serverGone)
	in := bufio.NewReaderSize(r.server, 256)
	if err := r.login(in, player, source); err != nil {
		r.refuse(err)
		r.refused <- err
	}
	buf := make([]byte, 32<<10)
	for {
		n, err := in.Read(buf)
		if err != nil {
			return
		}
		r.update(func(s *status) {
			if s.stage != loggingIn {
				s.feed(buf[:n])
			}
		})
		r.toProxy(buf[:n])
	}
}

// setUpError is for the log. The player is told only that there is one.
type setUpError struct{ error }

// login passes the server's packets on until it accepts the player, or hangs up.
func (r *relay) login(in *bufio.Reader, player, source string) error {
	for {
		frame, body, err := readFrame(in, maxPacket)
		if err != nil {
			return errors.New("the game server ended the login without a reason")
		}
		now := r.view()
		packet := &fields{rest: body}
		if now.compressed {
			packet = expand(body, smallPacket)
		}
		switch packet.varint() {
		case idDisconnect:
			r.toProxy(frame)
			r.frozen.Store(true)
			return nil
		case idEncryption:
			return setUpError{errors.New("the game server asks for encryption, which the gateway cannot carry; set online-mode=false there, and let the proxy check accounts")}
		case idCompression:
			r.update(func(s *status) { s.compressed = packet.varint() >= 0 })
		case idSuccess:
			if given := successID(packet, now.protocol); given != player {
				return setUpError{fmt.Errorf("the game server takes this player for %s, and the gateway for %s; an admin must correct gateway.playerId, which is %s", given, player, source)}
			}
			r.update(func(s *status) {
				s.accept()
				s.admitted = !r.frozen.Load() && !isClosed(r.proxyGone)
			})
			r.toProxy(frame)
			return nil
		}
		r.toProxy(frame)
	}
}

func successID(packet *fields, protocol int) string {
	var text string
	if protocol < v1_16 {
		text = string(packet.bytes())
	} else {
		text = hex.EncodeToString(packet.take(16))
	}
	if id, ok := names.UUID(text); ok {
		return id
	}
	return "an unreadable id"
}

func (r *relay) toProxy(data []byte) {
	if !r.frozen.Load() {
		// If the proxy is gone, fromProxy says so.
		_, _ = r.proxy.Write(data)
	}
}

// freeze stops the traffic both ways, and leaves both sides open.
func (r *relay) freeze() {
	r.frozen.Store(true)
	r.update(func(s *status) { s.ended = time.Now() })
	// A proxy that does not read must not hide the server's hanging up.
	_ = r.proxy.SetWriteDeadline(time.Now())
}

// refuse ends a login with a message.
func (r *relay) refuse(why error) {
	if !r.frozen.Swap(true) {
		sayGoodbye(r.proxy, why, r.view().compressed)
	}
}

func sayGoodbye(proxy *net.TCPConn, why error, compressed bool) {
	if _, forAdmin := errors.AsType[setUpError](why); forAdmin {
		why = errors.New("this server is not set up correctly; please tell its staff")
	}
	_ = proxy.SetWriteDeadline(time.Now().Add(farewellWait))
	_, _ = proxy.Write(disconnect("Player Bridge: "+why.Error(), compressed))
	_ = proxy.CloseWrite()
}

func isClosed(ch <-chan struct{}) bool {
	select {
	case <-ch:
		return true
	default:
		return false
	}
}

// pause waits for d, and reports whether ctx is still on.
func pause(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
