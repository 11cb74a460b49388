package admin

import (
	"context"
	"errors"
	"strings"

	"playerbridge/internal/cluster"
	"playerbridge/internal/config"
	"playerbridge/internal/kv"
	"playerbridge/internal/names"
	"playerbridge/lock"
)

// SetUp is Connect for an import, which may be the first use of a NATS: it creates the buckets,
// and reports whether they were missing. After a dryRun they still are, and every read fails.
func SetUp(ctx context.Context, cfg config.Config, dryRun bool) (a *Admin, fresh bool, err error) {
	if a, err = Dial(cfg); err != nil {
		return nil, false, err
	}
	if _, err = a.cluster.PlayerBucket.Info(ctx); errors.Is(err, kv.ErrNoBucket) {
		fresh, err = true, nil
	}
	if err == nil && !dryRun {
		_, own := a.localReport()
		_, err = a.cluster.Ensure(ctx, own)
	}
	if err != nil {
		a.Close()
		return nil, false, err
	}
	return a, fresh, nil
}

// EachSaved visits the players who have saved data, or had it until NATS lost it, under
// the terms of lock.Store.Each. It fails while servers refuse the whole bucket.
func (a *Admin) EachSaved(ctx context.Context, visit func(Player)) error {
	if err := a.trust(ctx); err != nil {
		return err
	}
	suspects, err := a.cluster.Witness.Suspects(ctx, a.cluster.PlayerBucket, cluster.Players.Prefix())
	if err != nil {
		return err
	}
	refused, err := gather(ctx, suspects, func(ctx context.Context, key string) (*Player, error) {
		id, _ := names.Text(strings.TrimPrefix(key, cluster.Players.Prefix()))
		state, err := a.State(ctx, Player{ID: id})
		if state.Damage == nil {
			return nil, err
		}
		return &state.Player, err
	})
	if err != nil {
		return err
	}
	for _, player := range refused {
		visit(player)
	}
	return a.cluster.Players.Each(ctx, func(s lock.Summary) {
		if s.Stored {
			visit(Player{s.Player, s.Name})
		}
	})
}
