package broker

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"playerbridge/internal/config"
)

var errClosed = errors.New("the link to NATS is closed")

// Link is a connection to NATS that reconnects until it is closed.
type Link struct {
	conn *nats.Conn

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
	up := func(*nats.Conn) {
		<-started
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
	if l.conn.IsConnected() {
		l.set(nil)
	}
	return l, nil
}

// Conn returns the connection, which is the same for the link's life. Subscriptions on it outlive reconnects.
func (l *Link) Conn() *nats.Conn { return l.conn }

// Err returns nil while the link is up, or else why it is down. Unlike the connection's own
// methods, it never waits for the network.
func (l *Link) Err() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.err
}

// Close ends the link for good.
func (l *Link) Close() {
	l.set(errClosed)
	l.conn.Close()
}

func (l *Link) set(err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !errors.Is(l.err, errClosed) {
		l.err = err
	}
}
