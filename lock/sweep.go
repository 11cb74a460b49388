package lock

import (
	"context"

	"playerbridge/codec"
	"playerbridge/internal/names"
)

// Sweeper returns a function that removes the chunks that crashed or failed
// writes left behind. It is not for concurrent use.
func (s *Store) Sweeper() func(context.Context) error {
	// The blob that each record named last time saves reading the record again.
	named := map[string]string{}
	return func(ctx context.Context) error {
		blobs, err := s.bucket.Blobs(ctx, "*")
		if err != nil {
			return err
		}
		for owner := range named {
			if blobs[owner] == nil {
				delete(named, owner)
			}
		}
		for owner, list := range blobs {
			player, ok := names.Text(owner)
			if !ok || len(list) == 1 && list[0].ID == named[owner] {
				continue
			}
			value, err := s.bucket.Get(ctx, key(player))
			if err != nil {
				return err
			}
			var st stored
			if value.Data != nil && codec.Open(recordKind, value.Data, &st) != nil {
				// An unreadable record may name any of them.
				continue
			}
			named[owner] = st.Blob.ID
			if err := s.bucket.Collect(ctx, owner, value.Revision, st.Blob); err != nil {
				return err
			}
		}
		return nil
	}
}
