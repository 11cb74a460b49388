package lock

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"playerbridge/codec"
	"playerbridge/internal/kv"
	"playerbridge/internal/names"
)

const (
	recordKind   codec.Kind = 'R'
	snapshotKind codec.Kind = 'S'
	keyPrefix               = "p."
)

// Store keeps records in a bucket.
type Store struct {
	bucket *kv.Bucket
	newest atomic.Uint64
}

// Entry is a record at one revision.
type Entry struct {
	Record
	Revision uint64
	// blob holds the snapshot when it does not fit in the value.
	blob kv.Blob
}

// stored is the value's form.
type stored struct {
	Record
	Blob kv.Blob `cbor:"15,keyasint,omitzero"`
}

// A Rule returns a record's next state, or a refusal. It may be called many times.
type Rule func(Record) (Record, error)

// NewStore keeps records in bucket.
func NewStore(bucket *kv.Bucket) *Store { return &Store{bucket: bucket} }

// Newest is the highest revision that this store has written, or been handed.
func (s *Store) Newest() uint64 { return s.newest.Load() }

// ResetNewest makes Newest start again, for a bucket that was replaced.
func (s *Store) ResetNewest() { s.newest.Store(0) }

// Peek reads a record quickly, perhaps out of date: only an Update on it proves it current.
func (s *Store) Peek(ctx context.Context, player string) (Entry, error) {
	value, err := s.bucket.Peek(ctx, key(player))
	if err != nil {
		return Entry{}, err
	}
	if entry, err := s.decode(ctx, player, value); err == nil {
		return entry, nil
	}
	return s.Get(ctx, player)
}

// Get reads a record from the leader. With codec.ErrUnreadable, the entry has only its revision.
func (s *Store) Get(ctx context.Context, player string) (Entry, error) {
	entry, err := s.salvage(ctx, player)
	if err != nil {
		// A holder without the snapshot would pass for a player who has nothing.
		return Entry{Revision: entry.Revision}, err
	}
	return entry, nil
}

// salvage is Get, but returns what it could read of a damaged record.
func (s *Store) salvage(ctx context.Context, player string) (Entry, error) {
	for failedAt := uint64(0); ; {
		value, err := s.bucket.Get(ctx, key(player))
		if err != nil {
			return Entry{}, err
		}
		entry, err := s.decode(ctx, player, value)
		if !errors.Is(err, kv.ErrNoChunk) {
			return entry, err
		}
		// Chunks go when a newer record replaces theirs, so look again.
		if value.Revision == failedAt {
			return entry, fmt.Errorf("%w: %w", codec.ErrUnreadable, err)
		}
		failedAt = value.Revision
	}
}

func (s *Store) decode(ctx context.Context, player string, value kv.Value) (Entry, error) {
	if value.Data == nil {
		return Entry{Revision: value.Revision}, nil
	}
	var st stored
	if err := codec.Open(recordKind, value.Data, &st); err != nil {
		return Entry{Revision: value.Revision}, err
	}
	entry := Entry{Record: st.Record, Revision: value.Revision, blob: st.Blob}
	if st.Blob.ID == "" {
		return entry, nil
	}
	data, err := s.bucket.GetBlob(ctx, names.Token(player), st.Blob)
	if err == nil {
		err = codec.Open(snapshotKind, data, &entry.Snapshot)
	}
	return entry, err
}

// Update applies a rule with a conditional write, starting from an entry that
// was read or written earlier; the zero Entry will do. A refusal is returned
// with the leader's record. After any other error the write may still land.
func (s *Store) Update(ctx context.Context, player string, from Entry, rule Rule) (Entry, error) {
	for try := 0; ; try++ {
		next, err := rule(from.Record)
		if err != nil && try > 0 {
			return from, err
		}
		if err == nil {
			written, err := s.Write(ctx, player, from, next)
			if !errors.Is(err, kv.ErrConflict) {
				return written, err
			}
		}
		if err = kv.Backoff(ctx, try); err != nil {
			return Entry{}, err
		}
		if from, err = s.Get(ctx, player); err != nil {
			return from, err
		}
	}
}

// Prove is Update for a caller that will act on ErrFenced. It backs that
// refusal by writing the record again unchanged, which shows that no deposed
// leader served the read, and stops any earlier write that is still on its way.
func (s *Store) Prove(ctx context.Context, player string, from Entry, rule Rule) (Entry, error) {
	if from.Revision == 0 {
		var err error
		if from, err = s.Peek(ctx, player); err != nil {
			return from, err
		}
	}
	var refusal error
	entry, err := s.Update(ctx, player, from, func(r Record) (Record, error) {
		next, err := rule(r)
		if refusal = err; errors.Is(err, ErrFenced) {
			return r, nil
		}
		return next, err
	})
	if err != nil {
		return entry, err
	}
	return entry, refusal
}

// Write is one conditional write of next over from. It returns kv.ErrConflict if from is not current.
func (s *Store) Write(ctx context.Context, player string, from Entry, next Record) (Entry, error) {
	owner := names.Token(player)
	entry := Entry{Record: next}
	var err error
	if from.blob.ID != "" && next.Snapshot.Equal(from.Snapshot) {
		entry.blob = from.blob
	} else if bulk(next.Snapshot) > s.bucket.Room() {
		entry.blob, err = s.bucket.PutBlob(ctx, owner, from.Revision, codec.Seal(snapshotKind, next.Snapshot))
		if err != nil {
			return Entry{}, err
		}
	}
	entry.Revision, err = s.bucket.Update(ctx, key(player), from.Revision, entry.Value(), summarise(next))
	if err != nil {
		return Entry{}, err
	}
	s.note(entry.Revision)
	if entry.blob != from.blob {
		// The write stands whatever happens here, and a Sweep finds what this misses.
		_ = s.bucket.Collect(ctx, owner, entry.Revision, entry.blob)
	}
	return entry, nil
}

func (s *Store) note(revision uint64) {
	for seen := s.newest.Load(); seen < revision && !s.newest.CompareAndSwap(seen, revision); {
		seen = s.newest.Load()
	}
}

// Decode reads what Entry.Value made, with its chunks.
func (s *Store) Decode(ctx context.Context, player string, value []byte, revision uint64) (Entry, error) {
	s.note(revision)
	return s.decode(ctx, player, kv.Value{Data: value, Revision: revision})
}

// Value is the entry as it is stored, which fits in one message.
func (e Entry) Value() []byte {
	st := stored{Record: e.Record, Blob: e.blob}
	if e.blob.ID != "" {
		st.Snapshot = nil
	}
	return codec.Seal(recordKind, st)
}

// bulk is at least the encoded size of a snapshot.
func bulk(snapshot codec.Snapshot) int {
	size := 0
	for name, part := range snapshot {
		size += len(name) + len(part.Zstd) + 112
		for _, key := range part.Keys.Names {
			size += len(key) + 5
		}
	}
	return size
}

func key(player string) string { return keyPrefix + names.Token(player) }
