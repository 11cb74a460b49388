package data

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"sync/atomic"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"playerbridge/internal/cluster"
	"playerbridge/internal/config"
	"playerbridge/internal/evidence"
	"playerbridge/internal/kv"
	"playerbridge/internal/names"
	"playerbridge/internal/witness"
)

const newBucketTries = 10

// bucket is a shelf in NATS.
type bucket struct {
	line    *line
	cfg     config.Config
	name    string
	storage jetstream.StorageType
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
	// witness is nil in memory, where documents are meant to be lost.
	witness *witness.Witness
}

func newBucket(l *line, cfg config.Config, kind string) *bucket {
	prefix := "bridge-" + names.Token(cfg.Cluster)
	b := &bucket{line: l, cfg: cfg, name: prefix + "-data", turn: make(chan struct{}, 1)}
	if kind == memory {
		b.name, b.storage = prefix+"-memory", jetstream.MemoryStorage
	}
	return b
}

// kept reports whether a sidecar has the custody of this bucket.
func (b *bucket) kept() bool { return b.line.keeper != nil && b.storage != jetstream.MemoryStorage }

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
		state, err := b.open(ctx, conn)
		// The other nodes of a cluster hear of a new bucket a moment after it is made.
		for try := 1; try <= newBucketTries && b.state.Load() == nil && errors.Is(err, nats.ErrNoResponders) && kv.Backoff(ctx, try) == nil; try++ {
			state, err = b.open(ctx, conn)
		}
		if err != nil {
			return kv.Features{}, err
		}
		state.epoch = epoch
		b.state.Store(state)
		b.doubt.Store(false)
	} else if b.kept() {
		err = b.note(b.line.keeper.Documents.Check(ctx, false))
	}
	return b.state.Load().features, err
}

// open does not make a durable bucket a second time: every balance would start again from its default.
func (b *bucket) open(ctx context.Context, conn *nats.Conn) (state *bucketState, err error) {
	state = &bucketState{Bucket: kv.New(conn, b.name)}
	switch c := cluster.On(conn, b.cfg); {
	case b.kept():
		shared := b.line.keeper.Cluster.Witness
		state.witness = &witness.Witness{Marks: c.Witness.Marks, Notes: shared.Notes, Server: shared.Server}
		err = b.line.keeper.Documents.Check(ctx, true)
	case b.storage != jetstream.MemoryStorage:
		var reports []cluster.Report
		if reports, err = c.Roll(ctx, false); err == nil {
			_, err = c.Trust(ctx, cluster.Documents, cluster.Claims(reports, cluster.Documents))
		}
		state.witness = c.Witness
	}
	if err == nil {
		state.features, err = state.EnsureExtended(ctx, b.cfg.NATS.Replicas, b.storage)
	}
	return state, err
}

func (b *bucket) note(err error) error {
	if _, refused := errors.AsType[*cluster.Distrust](err); refused || errors.Is(err, kv.ErrNoBucket) || errors.Is(err, nats.ErrNoResponders) {
		b.doubt.Store(true)
	}
	return err
}

func isDocument(key string) bool { return strings.HasPrefix(key, cluster.Documents.Prefix()) }

func (b *bucket) get(ctx context.Context, key string) (kv.Value, error) {
	state := b.state.Load()
	if !isDocument(key) || state.witness == nil {
		v, err := state.Get(ctx, key)
		return v, b.note(err)
	}
	if b.kept() {
		if err := b.line.keeper.Documents.Current(ctx); err != nil {
			return kv.Value{}, b.note(err)
		}
	}
	v, reading, err := state.witness.Get(ctx, state.Bucket, key, state.Get)
	// A write of the whole document may follow. If the bucket cannot be mended, none must.
	if v.Damage = reading.Err(); err == nil {
		if err = witness.Clear(ctx, state.Bucket, reading); errors.Is(err, kv.ErrConflict) {
			v, reading, err = state.witness.Get(ctx, state.Bucket, key, state.Get)
			v.Damage = reading.Err()
		}
	}
	return v, b.note(err)
}

func (b *bucket) commit(ctx context.Context, writes ...kv.Write) (uint64, error) {
	state := b.state.Load()
	for _, w := range writes {
		if len(w.Data) > state.Capacity() {
			return 0, tooLarge("a document or its results would have %d bytes, which is over the max_payload of NATS", len(w.Data))
		}
	}
	last, err := state.Commit(ctx, writes...)
	if err != nil {
		return 0, b.note(err)
	}
	if b.kept() {
		b.line.keeper.Documents.Reach(last)
	}
	for i, w := range writes {
		if w.Check || !isDocument(w.Key) {
			continue
		}
		if state.witness.Saw(w.Key, evidence.Position{Revision: last - uint64(len(writes)-1-i)}); w.Revision == 0 {
			err = cmp.Or(err, state.witness.Mark(ctx, w.Key, 0))
		}
	}
	return last, b.note(err)
}

// head comes before each listing, which has no key whose mark would show a loss.
func (b *bucket) head(ctx context.Context) (head, error) {
	if b.kept() {
		if err := b.line.keeper.Documents.Check(ctx, true); err != nil {
			return head{}, b.note(err)
		}
	}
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
