package kv

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// The server gave up a batch, or has too many. In both cases none of it was stored.
const (
	codeBatchIncomplete jetstream.ErrorCode = 10176
	codeTooManyBatches  jetstream.ErrorCode = 10210
)

// checkKey takes the empty message that carries a check.
const checkKey = "check"

// A Write is one conditional write. Nil Data deletes the key.
type Write struct {
	Key      string
	Revision uint64
	Data     []byte
	// TTL, if set, removes the value after that long.
	TTL time.Duration
	// Check leaves the key as it is, and only requires its revision. It still takes a revision of its own.
	Check bool
}

// Features is what a bucket from EnsureExtended can do on this server.
type Features struct{ Batches, TTLs bool }

// serverHas reports whether the server is of release 2.since or later.
func (b *Bucket) serverHas(since int) bool {
	var major, minor int
	_, _ = fmt.Sscanf(b.conn.ConnectedServerVersion(), "%d.%d", &major, &minor)
	return major > 2 || minor >= since
}

// EnsureExtended is Ensure for a bucket with atomic batches and TTLs, as far as the server has them.
func (b *Bucket) EnsureExtended(ctx context.Context, replicas int, storage jetstream.StorageType) (Features, error) {
	has := Features{Batches: b.serverHas(12), TTLs: b.serverHas(11)}
	if err := b.ensure(ctx, replicas, storage); err != nil {
		return has, err
	}
	info, err := b.Info(ctx)
	config := &info.Config
	if err == nil && (has.Batches && !config.AllowAtomicPublish || has.TTLs && !config.AllowMsgTTL) {
		config.AllowAtomicPublish, config.AllowMsgTTL = has.Batches, has.TTLs
		if storage == jetstream.MemoryStorage {
			// Watchers learn of an expiry from the marker that it leaves.
			config.SubjectDeleteMarkerTTL = time.Minute
		}
		err = b.api(ctx, "UPDATE", config, &info)
	}
	// A stream without batches would store their messages one by one, so its own word counts.
	return Features{has.Batches && config.AllowAtomicPublish, has.TTLs && config.AllowMsgTTL}, err
}

// Commit stores all writes or none, and returns the last one's revision; the others
// have those just before it. More than one needs Features.Batches. After
// ErrConflict nothing was stored, and after any other error all may still land.
func (b *Bucket) Commit(ctx context.Context, writes ...Write) (revision uint64, err error) {
	id := rand.Text()
	for i, w := range writes {
		header := nats.Header{}
		if w.Check {
			header.Set(jetstream.ExpectedLastSubjSeqSubjHeader, b.prefix+w.Key)
			w = Write{Key: checkKey, Revision: w.Revision}
		}
		if w.TTL > 0 {
			header.Set(jetstream.MsgTTLHeader, w.TTL.String())
		}
		if len(writes) > 1 {
			header.Set("Nats-Batch-Id", id)
			header.Set("Nats-Batch-Sequence", strconv.Itoa(i+1))
		}
		if i == len(writes)-1 {
			if i > 0 {
				header.Set("Nats-Batch-Commit", "1")
			}
			revision, err = b.Update(ctx, w.Key, w.Revision, w.Data, header)
		} else if err := b.conn.PublishMsg(&nats.Msg{Subject: b.prefix + w.Key, Data: w.Data, Header: conditional(header, w.Revision, w.Data)}); err != nil {
			return 0, errors.Join(ErrConflict, err)
		}
	}
	if c := code(err); c == codeBatchIncomplete || c == codeTooManyBatches {
		err = ErrConflict
	}
	return revision, err
}
