package lock

import (
	"context"
	"errors"

	"playerbridge/codec"
	"playerbridge/internal/names"
)

// Sweep removes the chunks that crashed or failed writes left behind.
func (s *Store) Sweep(ctx context.Context) error {
	blobs, err := s.bucket.Blobs(ctx, "*")
	if err != nil {
		return err
	}
	for owner := range blobs {
		player, ok := names.Text(owner)
		if !ok {
			continue
		}
		value, err := s.bucket.GetLarge(ctx, key(player))
		if err != nil {
			return err
		}
		var st stored
		if value.Data != nil && codec.Open(recordKind, value.Data, &st) != nil {
			// An unreadable record may name any of them.
			continue
		}
		if len(blobs[owner]) == 1 && blobs[owner][0].ID == st.Blob.ID {
			continue
		}
		// The later state that a refused record lacks may be in them, or come back with another replica.
		if _, err := s.Get(ctx, player); errors.Is(err, codec.ErrUnreadable) && s.witness != nil {
			continue
		}
		if err := s.bucket.Collect(ctx, owner, value.Revision, st.Blob); err != nil {
			return err
		}
	}
	return nil
}
