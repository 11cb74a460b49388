package lock

import (
	"context"
	"encoding/base64"
	"errors"

	"github.com/nats-io/nats.go"

	"playerbridge/codec"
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
