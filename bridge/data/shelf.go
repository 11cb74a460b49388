package data

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"playerbridge/internal/broker"
	"playerbridge/internal/config"
	"playerbridge/internal/custody"
	"playerbridge/internal/kv"
)

// The kinds of storage.
const (
	durable = "durable"
	memory  = "memory"
	local   = "local"
)

// A shelf is where one kind of storage keeps its keys. The methods are those of kv.Bucket.
type shelf interface {
	// ready comes before the others. It fails at once while NATS is known to be away.
	ready(ctx context.Context) (kv.Features, error)
	get(ctx context.Context, key string) (kv.Value, error)
	commit(ctx context.Context, writes ...kv.Write) (uint64, error)
	head(ctx context.Context) (head, error)
	read(ctx context.Context, prefix string, after, until uint64, visit func(string, kv.Value) error) error
	follow(ctx context.Context, prefix string, after uint64, visit func(string, kv.Value)) (stop func(), err error)
}

// head is how far a shelf has come. One in memory starts again from 0 when NATS does.
type head struct {
	created  time.Time
	revision uint64
	// epoch is the connection's. Between two, NATS may have been started on an older copy of its store.
	epoch uint64
}

// line is the connection to NATS. It is not the players', so that a scan cannot stand before a switch.
type line struct {
	cfg     config.Config
	changed func()
	// keeper is nil for an admin.
	keeper *custody.Keeper
	// epoch counts the connection's changes.
	epoch atomic.Uint64

	mu   sync.Mutex
	link *broker.Link
	conn *nats.Conn
}

func (l *line) get() (*nats.Conn, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.conn == nil {
		link, err := broker.Keep(l.cfg, "bridge data "+l.cfg.Server, func() {
			l.epoch.Add(1)
			l.changed()
		})
		if err != nil {
			return nil, err
		}
		l.link, l.conn = link, link.Conn()
	}
	if l.link == nil {
		return l.conn, nil
	}
	// The sidecar's own connection may be back a moment before this one.
	for patience := time.Now().Add(500 * time.Millisecond); l.link.Err() != nil && time.Now().Before(patience); {
		l.mu.Unlock()
		time.Sleep(10 * time.Millisecond)
		l.mu.Lock()
	}
	return l.conn, l.link.Err()
}

func (l *line) close() {
	l.mu.Lock()
	link := l.link
	l.mu.Unlock()
	if link != nil {
		link.Close()
	}
}
