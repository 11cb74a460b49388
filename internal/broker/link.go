package broker

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"playerbridge/internal/config"
	"playerbridge/internal/permit"
)

var errClosed = errors.New("the link to NATS is closed")

// Link is a connection to NATS that reconnects until it is closed.
type Link struct {
	conn    *nats.Conn
	permits *permit.Keeper
	// look tries the permissions, if the login can lack any.
	look func()
	stop context.CancelFunc

	mu  sync.Mutex
	err error
}

// Keep returns a link whether or not NATS is up, and fails only on settings that can never work.
// While the link is down, publishing fails and nothing is buffered.
//
// changed is called after each connect and disconnect, one call at a time, and must not block. The
// first call can come before Keep returns.
func Keep(cfg config.Config, name string, changed func()) (*Link, error) {
	url, d, options, err := prepare(cfg, name)
	if err != nil {
		return nil, err
	}
	d.patience = 100 * time.Millisecond
	if changed == nil {
		changed = func() {}
	}
	l := &Link{err: fmt.Errorf("still connecting to NATS at %s", Redact(url))}

	started := make(chan struct{})
	defer close(started)
	// atOnce means that Keep connected before it returned, so the first look is left to Require.
	var atOnce bool
	up := func(*nats.Conn) {
		<-started
		if !atOnce {
			l.look()
		}
		atOnce = false
		l.set(nil)
		changed()
	}
	failed := func(_ *nats.Conn, err error) {
		<-started
		if err = d.cause(err); !errors.Is(err, errPending) {
			l.set(explain(cfg.NATS, url, err))
		}
	}
	down := func(conn *nats.Conn, err error) {
		if err == nil {
			err = nats.ErrDisconnected
		}
		failed(conn, err)
		changed()
	}

	l.conn, err = nats.Connect(url, append(options,
		nats.RetryOnFailedConnect(true),
		nats.MaxReconnects(-1),
		nats.IgnoreAuthErrorAbort(),
		nats.ReconnectOnFlusherError(),
		nats.ReconnectBufSize(-1),
		nats.ReconnectWait(200*time.Millisecond),
		nats.ReconnectJitter(100*time.Millisecond, 100*time.Millisecond),
		nats.PingInterval(time.Second),
		nats.MaxPingsOutstanding(2),
		nats.NoCallbacksAfterClientClose(),
		nats.ConnectHandler(up),
		nats.ReconnectHandler(up),
		nats.DisconnectErrHandler(down),
		nats.ReconnectErrHandler(failed),
	)...)
	if err != nil {
		return nil, explain(cfg.NATS, url, err)
	}
	life, stop := context.WithCancel(context.Background())
	l.permits, l.stop = permit.Keep(life, l.conn), stop
	l.look = func() {
		// A token has no permissions, unless an auth callout adds them. Then the first denial starts a look.
		if l.conn.IsConnected() && (cfg.NATS.Token == "" || strings.Contains(url, "@")) && !UsesMadeToken(l.conn) {
			l.permits.Look(life)
		}
	}
	if atOnce = l.conn.IsConnected(); atOnce {
		l.set(nil)
	}
	return l, nil
}

// Require has the link try needs now and at each connect, and log those that are missing.
func (l *Link) Require(needs []permit.Need, log *slog.Logger) {
	l.permits.Require(needs, log)
	l.look()
}

// Missing lists the permissions that the link is known to lack.
func (l *Link) Missing() []permit.Need { return l.permits.Missing() }

// Conn returns the connection, which is the same for the link's life. Subscriptions on it outlive reconnects.
func (l *Link) Conn() *nats.Conn { return l.conn }

// Err says why the link is down, or which vital permission it lacks. Unlike the connection's own
// methods, it never waits for the network.
func (l *Link) Err() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err != nil {
		return l.err
	}
	return l.permits.Err()
}

// Close ends the link for good.
func (l *Link) Close() {
	l.set(errClosed)
	l.stop()
	l.conn.Close()
}

func (l *Link) set(err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !errors.Is(l.err, errClosed) {
		l.err = err
	}
}
