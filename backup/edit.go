package backup

import (
	"context"
	"errors"
	"slices"

	"playerbridge/internal/kv"
	"playerbridge/internal/names"
	"playerbridge/internal/witness"
)

// Pin sets whether a backup is exempt from rotation. One that is unpinned stays
// until a later backup pushes it out. It returns ErrNotFound.
func (s *Store) Pin(ctx context.Context, player string, revision uint64, pinned bool) (info Info, err error) {
	err = s.change(ctx, player, func(x *index) error {
		i, err := x.find(revision)
		if err != nil {
			return err
		}
		x.Items[i].Pinned = pinned
		info = x.Items[i].info()
		return nil
	})
	return info, err
}

// Delete removes one backup, pinned or not. It returns ErrNotFound. If NATS is
// full even without the backup, that is gone but still listed, and the error says so.
func (s *Store) Delete(ctx context.Context, player string, revision uint64) (info Info, err error) {
	err = s.change(ctx, player, func(x *index) error {
		i, err := x.find(revision)
		if err != nil {
			return err
		}
		info = x.Items[i].info()
		x.Items = slices.Delete(x.Items, i, i+1)
		return nil
	})
	return info, err
}

// Prune removes the unpinned backups beyond the newest keep, and returns how many. It works
// on a full NATS as Delete does. It also rebuilds a list that is lost or damaged.
func (s *Store) Prune(ctx context.Context, player string, keep int) (removed int, err error) {
	err = s.change(ctx, player, func(x *index) error {
		before := len(x.Items)
		x.Items = rotate(x.Items, keep)
		if removed = before - len(x.Items); removed == 0 && !x.unmarked {
			return errUnchanged
		}
		return nil
	})
	return removed, err
}

// Has reports whether anything of the player is stored, readable or not.
func (s *Store) Has(ctx context.Context, player string) (bool, error) {
	owner := names.Token(player)
	value, reading, err := s.witness.Get(ctx, s.bucket, keyPrefix+owner, s.bucket.GetLarge)
	if err != nil || value.Data != nil || reading.Refused() {
		return err == nil, err
	}
	blobs, err := s.bucket.Blobs(ctx, owner)
	return len(blobs) > 0, err
}

// Purge removes the player's index and all their backups. After a failure it can be repeated.
func (s *Store) Purge(ctx context.Context, player string) error {
	if has, err := s.Has(ctx, player); !has {
		return err
	}
	owner := names.Token(player)
	for try, full := 0, false; ; try++ {
		if err := kv.Backoff(ctx, try); err != nil {
			return err
		}
		value, reading, err := s.witness.Get(ctx, s.bucket, keyPrefix+owner, s.bucket.GetLarge)
		if err != nil {
			return err
		}
		var revision uint64
		if err = witness.Clear(ctx, s.bucket, reading); err == nil {
			revision, err = s.bucket.Update(ctx, keyPrefix+owner, value.Revision, nil, nil)
		}
		switch {
		case err == nil:
			// This comes first, since a full NATS has no room for a mark.
			if err = s.bucket.Collect(ctx, owner, revision); err != nil {
				return err
			}
			return s.wrote(ctx, owner, revision, reading)
		case errors.Is(err, kv.ErrFull) && !full:
			if full, err = true, s.bucket.Collect(ctx, owner, value.Revision+1); err != nil {
				return err
			}
		case !errors.Is(err, kv.ErrConflict):
			return err
		}
	}
}
