package backup

import (
	"context"
	"errors"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"playerbridge/codec"
	"playerbridge/internal/names"
)

// Conflicts returns, by player, the revisions of conflict backups that are still
// pinned, and the players whose index is unreadable. It reads every index.
func (s *Store) Conflicts(ctx context.Context) (pinned map[string][]uint64, unreadable []string, err error) {
	keys, err := s.bucket.Keys(ctx, keyPrefix+"*")
	if err != nil {
		return nil, nil, err
	}
	pinned = map[string][]uint64{}
	var mu sync.Mutex
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(16)
	for _, key := range keys {
		player, ok := names.Text(key[len(keyPrefix):])
		if !ok {
			continue
		}
		group.Go(func() error {
			if err := ctx.Err(); err != nil {
				return err
			}
			list, err := s.List(ctx, player)
			mu.Lock()
			defer mu.Unlock()
			if errors.Is(err, codec.ErrUnreadable) {
				unreadable = append(unreadable, player)
				return nil
			}
			for _, info := range list {
				if info.Reason == Conflict && info.Pinned {
					pinned[player] = append(pinned[player], info.Revision)
				}
			}
			return err
		})
	}
	err = group.Wait()
	slices.Sort(unreadable)
	return pinned, unreadable, err
}
