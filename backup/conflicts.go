package backup

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"

	"playerbridge/codec"
	"playerbridge/internal/names"
	"playerbridge/internal/witness"
)

// Conflicts returns, by player, the revisions of conflict backups that are still
// pinned, and the players whose index is unreadable. It reads every index.
func (s *Store) Conflicts(ctx context.Context) (pinned map[string][]uint64, unreadable []string, err error) {
	all, unreadable, err := s.Pinned(ctx, func(info Info) bool { return info.Reason == Conflict })
	pinned = map[string][]uint64{}
	for player, list := range all {
		for _, info := range list {
			pinned[player] = append(pinned[player], info.Revision)
		}
	}
	return pinned, unreadable, err
}

// Pinned is Conflicts for the pinned backups that wanted accepts.
func (s *Store) Pinned(ctx context.Context, wanted func(Info) bool) (pinned map[string][]Info, unreadable []string, err error) {
	// A list of all keys can be over max_payload, and would cut a leaf node's link.
	keys, err := s.bucket.Revisions(ctx, keyPrefix+"*")
	if err != nil {
		return nil, nil, err
	}
	pinned = map[string][]Info{}
	var mu sync.Mutex
	err = witness.Each(ctx, slices.Collect(maps.Keys(keys)), func(ctx context.Context, key string) error {
		player, ok := names.Text(key[len(keyPrefix):])
		if !ok {
			return nil
		}
		list, err := s.List(ctx, player)
		mu.Lock()
		defer mu.Unlock()
		if errors.Is(err, codec.ErrUnreadable) {
			unreadable = append(unreadable, player)
			return nil
		}
		for _, info := range list {
			if info.Pinned && wanted(info) {
				pinned[player] = append(pinned[player], info)
			}
		}
		return err
	})
	slices.Sort(unreadable)
	return pinned, unreadable, err
}
