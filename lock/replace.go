package lock

import (
	"context"
	"encoding/base64"
	"errors"

	"github.com/nats-io/nats.go"

	"playerbridge/codec"
	"playerbridge/internal/kv"
	"playerbridge/internal/names"
)

// Replace evicts any holder and sets the snapshot. The edit, a random id, is
// remembered as a session of no server, so that a repeat returns ErrRepeat.
func (r Record) Replace(edit string, snapshot codec.Snapshot) (Record, error) {
	admin := Session{ID: edit}
	if _, done := r.Past(admin); done {
		return r, ErrRepeat
	}
	if r.Holder != nil {
		r = r.end(false)
	}
	r.Holder, r.Snapshot = &Holder{Session: admin}, snapshot
	r.Epoch++
	return r.end(true), nil
}

// Inspect is Get for an admin. With codec.ErrUnreadable, the entry has no
// snapshot, and has the name and holder if the summary still shows them.
func (s *Store) Inspect(ctx context.Context, player string) (Entry, error) {
	entry, damage := s.salvage(ctx, player)
	if !errors.Is(damage, codec.ErrUnreadable) {
		return entry, damage
	}
	if entry.Snapshot = nil; entry.blob.ID != "" {
		// Only the chunks are damaged.
		return entry, damage
	}
	err := s.bucket.Scan(ctx, key(player), func(_ string, header nats.Header) {
		var summary Summary
		frame, err := base64.RawStdEncoding.DecodeString(header.Get(summaryHeader))
		if err == nil && codec.Open(summaryKind, frame, &summary) == nil {
			entry.Name, entry.Holder = summary.Name, summary.Holder
		}
	})
	if err != nil {
		return Entry{}, err
	}
	return entry, damage
}

// Evict ends a session at its last save, or returns ErrFenced. A damaged record
// stays unreadable, but no longer shows the holder.
func (s *Store) Evict(ctx context.Context, player string, session Session) error {
	for try := 0; ; try++ {
		if err := kv.Backoff(ctx, try); err != nil {
			return err
		}
		from, damage := s.Inspect(ctx, player)
		if damage != nil && !errors.Is(damage, codec.ErrUnreadable) {
			return damage
		}
		next, err := from.Evict(session)
		switch {
		case err != nil:
		case damage == nil:
			_, err = s.Write(ctx, player, from, next)
		default:
			err = s.writeDamaged(ctx, player, from, next)
		}
		if !errors.Is(err, kv.ErrConflict) {
			return err
		}
	}
}

// writeDamaged is Write that keeps the damaged chunks or bytes, lest the player pass for a new one.
func (s *Store) writeDamaged(ctx context.Context, player string, from Entry, next Record) error {
	data := Entry{Record: next, blob: from.blob}.Value()
	if from.blob.ID == "" {
		value, err := s.bucket.Get(ctx, key(player))
		if err != nil {
			return err
		}
		if data = value.Data; value.Revision != from.Revision {
			return kv.ErrConflict
		}
	}
	next.Snapshot = codec.Snapshot{}
	_, err := s.bucket.Update(ctx, key(player), from.Revision, data, summarise(next))
	return err
}

// Delete removes the record and every chunk that it does not name. It returns
// kv.ErrConflict if from is not current. Empty the record with Replace first:
// the chunks of a snapshot would be left to a Sweep.
func (s *Store) Delete(ctx context.Context, player string, from Entry) error {
	if err := s.bucket.Collect(ctx, names.Token(player), from.Revision, from.blob); err != nil {
		return err
	}
	// The marker that this leaves keeps the key's revision from going back.
	_, err := s.bucket.Update(ctx, key(player), from.Revision, nil, nil)
	return err
}
