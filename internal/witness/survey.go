package witness

import (
	"context"
	"errors"
	"maps"
	"slices"

	"golang.org/x/sync/errgroup"

	"playerbridge/codec"
	"playerbridge/internal/kv"
)

// workers is how many keys are handled at once.
const workers = 16

// Each runs do for all keys, several at once, until one fails.
func Each(ctx context.Context, keys []string, do func(ctx context.Context, key string) error) error {
	group, work := errgroup.WithContext(ctx)
	group.SetLimit(workers)
	for _, key := range keys {
		if work.Err() == nil {
			group.Go(func() error { return do(work, key) })
		}
	}
	return errors.Join(group.Wait(), ctx.Err())
}

// Survey looks at each key with a prefix that this server vouches for, the newest first. NATS
// says nothing when damage brings an older message back, so only its last writer can tell.
// read is a Read of the key, which tells all other servers of one that falls short.
func (w *Witness) Survey(ctx context.Context, bucket *kv.Bucket, prefix string, read func(ctx context.Context, key string) error) error {
	revisions, inDoubt := w.Notes.owed(prefix)
	return Each(ctx, newestFirst(revisions), func(ctx context.Context, key string) error {
		own := w.Notes.get(key)
		revision, err := bucket.Revision(ctx, key)
		if err != nil || own == nil || revision == own.Revision && !inDoubt[key] {
			return err
		}
		if err = read(ctx, key); errors.Is(err, codec.ErrUnreadable) {
			return nil
		}
		duty := uint64(vouched)
		if revision > own.Revision {
			duty = passed
		}
		if err == nil {
			w.amend(key, own, func(n note) note { return note{n.Position, duty} })
		}
		return err
	})
}

// Unmarked is how many more keys with a prefix there are than marks.
func (w *Witness) Unmarked(ctx context.Context, bucket *kv.Bucket, prefix string) (int, error) {
	keys, err := bucket.Count(ctx, prefix+">")
	if err != nil || keys == 0 {
		return 0, err
	}
	marks, err := w.Marks.Count(ctx, prefix+">")
	return keys - marks, err
}

// Census marks the keys with a prefix that the first release wrote, or whose marks were lost.
func (w *Witness) Census(ctx context.Context, bucket *kv.Bucket, prefix string) error {
	marked, err := w.Marks.Revisions(ctx, prefix+">")
	if err != nil {
		return err
	}
	stored, err := bucket.Revisions(ctx, prefix+">")
	if err != nil {
		return err
	}
	maps.DeleteFunc(stored, func(key string, _ uint64) bool { return marked[key] != 0 })
	return Each(ctx, newestFirst(stored), func(ctx context.Context, key string) error { return w.Mark(ctx, key, 0) })
}

// Suspects lists the keys with a prefix that a Read may refuse, short of damage inside a value.
func (w *Witness) Suspects(ctx context.Context, bucket *kv.Bucket, prefix string) ([]string, error) {
	// floored says of each marked key whether it has a floor.
	floored := map[string]bool{}
	info, err := w.Marks.Info(ctx)
	if err == nil {
		err = w.Marks.Read(ctx, prefix+">", 0, info.State.LastSeq, func(key string, v kv.Value) error {
			if mark := openMark(v); mark != nil {
				floored[key] = mark.Floor != nil
			}
			return nil
		})
	}
	if err != nil && !errors.Is(err, kv.ErrNoBucket) {
		return nil, err
	}
	stored, err := bucket.Revisions(ctx, prefix+">")
	if err != nil {
		return nil, err
	}
	var suspects []string
	for key, hasFloor := range floored {
		if hasFloor || stored[key] == 0 {
			suspects = append(suspects, key)
		}
	}
	revisions, inDoubt := w.Notes.owed(prefix)
	for key, revision := range revisions {
		if stored[key] != revision || inDoubt[key] {
			suspects = append(suspects, key)
		}
	}
	slices.Sort(suspects)
	return slices.Compact(suspects), nil
}
