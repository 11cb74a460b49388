package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"playerbridge/internal/cluster"
	"playerbridge/internal/kv"
	"playerbridge/internal/names"
	"playerbridge/lock"
)

// Synced is the outcome of asking a game to save a player.
type Synced struct {
	Player
	Server string `json:"server"`
	// Saved means that NATS has the player's present state. If not, Problem says why.
	Saved   bool   `json:"saved"`
	Problem string `json:"problem,omitempty"`
}

func (a *Admin) rpcTimeout() time.Duration {
	return time.Duration(a.cfg.RPCTimeoutSeconds) * time.Second
}

// Sync has the game save a player. The list is empty if they are offline.
func (a *Admin) Sync(ctx context.Context, player Player) ([]Synced, error) {
	state, err := a.State(ctx, player)
	if err == nil && state.Damage != nil {
		_, err = state.Saved()
	}
	if err != nil || state.Entry.Holder == nil {
		return []Synced{}, err
	}
	return []Synced{a.capture(ctx, player, *state.Entry.Holder)}, nil
}

// SyncAll has every game save every player, all at once.
func (a *Admin) SyncAll(ctx context.Context) ([]Synced, error) {
	held, err := a.cluster.Players.Find(ctx, func(s lock.Summary) bool { return s.Holder != nil })
	if err != nil {
		return nil, err
	}
	synced := make([]Synced, len(held))
	var wg sync.WaitGroup
	for i, s := range held {
		wg.Go(func() { synced[i] = a.capture(ctx, Player{s.Player, s.Name}, *s.Holder) })
	}
	wg.Wait()
	slices.SortFunc(synced, func(a, b Synced) int {
		return cmp.Or(cmp.Compare(a.Server, b.Server), cmp.Compare(a.Name, b.Name), cmp.Compare(a.ID, b.ID))
	})
	return synced, nil
}

func (a *Admin) capture(ctx context.Context, player Player, holder lock.Holder) Synced {
	answer, err := a.cluster.Ask(ctx, cluster.Question{
		Op: cluster.Capture, Player: player.ID, Holder: holder, Wait: a.rpcTimeout(), Reason: "an admin asked for a save",
	})
	synced, server := Synced{Player: player, Server: holder.Server}, names.Show(holder.Server)
	switch {
	case errors.Is(err, nats.ErrNoResponders):
		synced.Problem = fmt.Sprintf("the sidecar of server %s did not answer: it is not connected", server)
	case errors.Is(err, kv.ErrSilent):
		synced.Problem = fmt.Sprintf("the sidecar of server %s did not answer within %v", server, a.rpcTimeout())
	case err != nil:
		synced.Problem = fmt.Sprintf("server %s could not be asked: %v", server, err)
	case answer.TimedOut:
		synced.Problem = fmt.Sprintf("the game on server %s did not answer within %v", server, a.rpcTimeout())
	case !answer.Done:
		synced.Problem = fmt.Sprintf("server %s says: %s", server, cmp.Or(answer.Reason, "the player is still joining; try again"))
	default:
		synced.Saved = true
	}
	return synced
}

// Handoff has the holder save the player and let go, unless the holder is server to.
func (a *Admin) Handoff(ctx context.Context, player Player, to string) (cluster.HandedOff, error) {
	if to != "" {
		if err := a.knownServer(ctx, to); err != nil {
			return cluster.HandedOff{}, err
		}
	}
	return a.cluster.Handoff(ctx, player.ID, to, a.rpcTimeout())
}
