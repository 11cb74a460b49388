package data

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"playerbridge/internal/broker"
	"playerbridge/internal/config"
	"playerbridge/internal/kv"
	"playerbridge/internal/names"
)

// The kinds of storage.
const (
	durable = "durable"
	memory  = "memory"
	local   = "local"
)

const madeKey = "documents"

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

// bucket is a shelf in NATS.
type bucket struct {
	line *line
	name string
	// players is the bucket that remembers that a durable one was made.
	players  string
	replicas int
	storage  jetstream.StorageType
	// turn is held while the bucket is set up.
	turn  chan struct{}
	state atomic.Pointer[bucketState]
	// doubt means that the bucket may be gone.
	doubt atomic.Bool
}

type bucketState struct {
	*kv.Bucket
	features kv.Features
	epoch    uint64
}

func newBucket(l *line, cfg config.Config, kind string) *bucket {
	prefix := "bridge-" + names.Token(cfg.Cluster)
	b := &bucket{line: l, name: prefix + "-data", players: prefix + "-players", replicas: cfg.NATS.Replicas, turn: make(chan struct{}, 1)}
	if kind == memory {
		b.name, b.storage = prefix+"-memory", jetstream.MemoryStorage
	}
	return b
}

func (b *bucket) ready(ctx context.Context) (kv.Features, error) {
	conn, err := b.line.get()
	if err != nil {
		return kv.Features{}, err
	}
	epoch := b.line.epoch.Load()
	current := func() bool {
		state := b.state.Load()
		return state != nil && state.epoch == epoch && !b.doubt.Load()
	}
	if !current() {
		select {
		case b.turn <- struct{}{}:
			defer func() { <-b.turn }()
		case <-ctx.Done():
			return kv.Features{}, kv.ErrSilent
		}
	}
	if !current() {
		state := &bucketState{Bucket: kv.New(conn, b.name), epoch: epoch}
		if state.features, err = b.ensure(ctx, state.Bucket, kv.New(conn, b.players)); err != nil {
			return kv.Features{}, err
		}
		b.state.Store(state)
		b.doubt.Store(false)
	}
	return b.state.Load().features, nil
}

// ensure does not make a durable bucket a second time: every balance would start again from its default.
func (b *bucket) ensure(ctx context.Context, own, players *kv.Bucket) (kv.Features, error) {
	if b.storage == jetstream.MemoryStorage {
		return own.EnsureExtended(ctx, b.replicas, b.storage)
	}
	made, err := players.Get(ctx, madeKey)
	if err == nil && made.Data != nil {
		if _, err = own.Info(ctx); errors.Is(err, kv.ErrNoBucket) {
			err = fmt.Errorf("bucket %s is gone; restore it, or run `nats kv del %s %s` to start with no documents", b.name, b.players, madeKey)
		}
	}
	if err != nil {
		return kv.Features{}, err
	}
	features, err := own.EnsureExtended(ctx, b.replicas, b.storage)
	if err == nil && made.Data == nil {
		err = players.Put(ctx, madeKey, []byte(b.name))
	}
	return features, err
}

func (b *bucket) note(err error) error {
	if errors.Is(err, kv.ErrNoBucket) || errors.Is(err, nats.ErrNoResponders) {
		b.doubt.Store(true)
	}
	return err
}

func (b *bucket) get(ctx context.Context, key string) (kv.Value, error) {
	v, err := b.state.Load().Get(ctx, key)
	return v, b.note(err)
}

func (b *bucket) commit(ctx context.Context, writes ...kv.Write) (uint64, error) {
	state := b.state.Load()
	for _, w := range writes {
		if len(w.Data) > state.Room() {
			return 0, tooLarge("a document or its results would have %d bytes, which is over the max_payload of NATS", len(w.Data))
		}
	}
	revision, err := state.Commit(ctx, writes...)
	return revision, b.note(err)
}

func (b *bucket) head(ctx context.Context) (head, error) {
	state := b.state.Load()
	info, err := state.Info(ctx)
	return head{info.Created, info.State.LastSeq, state.epoch}, b.note(err)
}

func (b *bucket) read(ctx context.Context, prefix string, after, until uint64, visit func(string, kv.Value) error) error {
	return b.state.Load().Read(ctx, prefix+"*", after, until, visit)
}

func (b *bucket) follow(ctx context.Context, prefix string, after uint64, visit func(string, kv.Value)) (func(), error) {
	return b.state.Load().Follow(ctx, prefix+"*", after, visit)
}
