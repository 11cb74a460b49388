package lock

import (
	"context"
	"encoding/base64"
	"errors"

	"github.com/nats-io/nats.go"

	"playerbridge/codec"
	"playerbridge/internal/evidence"
	"playerbridge/internal/kv"
	"playerbridge/internal/names"
	"playerbridge/internal/witness"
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

// Inspect is Get for an admin. With codec.ErrUnreadable, the entry has the name and holder
// if the summary still shows them, and a snapshot only if that is whole and out of date.
func (s *Store) Inspect(ctx context.Context, player string) (Entry, error) {
	entry, damage := s.read(ctx, player, true)
	if !errors.Is(damage, codec.ErrUnreadable) || entry.opened() {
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

// opened reports whether the record itself was read, whatever became of its chunks.
func (e Entry) opened() bool {
	return e.blob.ID != "" || e.read != nil && e.read.Verdict == evidence.Behind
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
	if !from.opened() {
		value, err := s.bucket.GetLarge(ctx, key(player))
		if err != nil {
			return err
		}
		if value.Data == nil {
			// Only another replica has shown the holder. Writing would delete its copy.
			return ErrFenced
		}
		if data = value.Data; value.Revision != from.Revision {
			return kv.ErrConflict
		}
	}
	next.Snapshot = codec.Snapshot{}
	_, err := s.bucket.Update(ctx, key(player), from.Revision, data, summarise(Entry{Record: next, blob: from.blob}))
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
	if _, err := s.bucket.Update(ctx, key(player), from.Revision, nil, nil); err != nil {
		return err
	}
	// The first release writes over the marker without a trace, so the mark must show that this was an admin's choice.
	if err := s.witness.Mark(ctx, key(player), from.Lineage.Choice+1); !errors.Is(err, kv.ErrFull) {
		return err
	}
	return nil
}

// Drop removes a record and its chunks, unless it has changed since from. That is all that a full NATS
// allows. It leaves no marker, so the player counts as lost until they are written again.
func (s *Store) Drop(ctx context.Context, player string, from Entry) error {
	if err := s.bucket.PurgeUpTo(ctx, key(player), from.Revision); err != nil {
		return err
	}
	if value, err := s.bucket.GetLarge(ctx, key(player)); err != nil || value.Revision != 0 {
		return err
	}
	return s.bucket.Collect(ctx, names.Token(player), from.Revision)
}

// Outran records that a save of session could not be applied, because of a refusal
// from this store, and is in backup kept. The player then waits for an admin.
func (s *Store) Outran(ctx context.Context, player string, refusal error, session Session, seq, kept uint64) error {
	refused, ok := errors.AsType[*witness.Refusal](refusal)
	if !ok {
		return nil
	}
	return s.witness.Outran(ctx, key(player), refused.Finding, session.save(seq), kept)
}
