package admin

import (
	"cmp"
	"context"
	"errors"
	"math"
	"time"

	"playerbridge/codec"
	"playerbridge/internal/cluster"
	"playerbridge/internal/evidence"
	"playerbridge/internal/kv"
	"playerbridge/internal/witness"
)

// How long a repair, and a command that only reads, wait for the sidecars to look for their writes.
const (
	vouchWait = 2 * time.Minute
	readWait  = 3 * time.Second
)

// ErrWhole means that a player's record is no longer refused, and was left alone.
var ErrWhole = errors.New("the record can be read again")

// AcceptBucket has all servers go on with a bucket that they refuse. With waive, they
// also give up the saves that only they have seen. Without, those players stay refused.
func (a *Admin) AcceptBucket(ctx context.Context, sight cluster.Sight, waive bool) error {
	if err := a.cluster.EnsureOthers(ctx); err != nil {
		return err
	}
	return a.cluster.Accept(ctx, sight, waive)
}

// Vouch has the sidecars that Sights heard report what NATS lacks of their writes, and returns those that did not.
func (a *Admin) Vouch(ctx context.Context) (silent []string) {
	if silent = a.vouch(ctx, cluster.Players, vouchWait); len(silent) > 0 {
		return silent
	}
	return a.vouch(ctx, cluster.Backups, vouchWait)
}

func (a *Admin) vouch(ctx context.Context, kind cluster.Kind, wait time.Duration) (silent []string) {
	var servers []string
	for _, report := range a.reports {
		servers = append(servers, report.Server)
	}
	return a.cluster.Vouch(ctx, kind, servers, wait)
}

// Repair ends a player's refusal. With fromBackup they get the loss's backup, and otherwise
// what NATS has of them. It returns ErrWhole if the record has come back meanwhile.
func (a *Admin) Repair(ctx context.Context, loss Loss, fromBackup bool) (Replaced, error) {
	r := Replacement{Player: loss.Player, Reason: "restore", Overwrite: true, OnlyRefused: true, Kick: "an admin restored a backup"}
	if !fromBackup {
		r.Kick, r.Edit = "an admin went back to an earlier save", func(stored codec.Snapshot) (codec.Snapshot, error) { return stored, nil }
		return a.Replace(ctx, r)
	}
	b, err := a.Backup(ctx, loss.Player, loss.Backup)
	if err != nil {
		return Replaced{}, err
	}
	restoration, err := a.Restoration(ctx, b)
	if err != nil {
		return Replaced{}, err
	}
	// A world has lost nothing, so it keeps its own keys.
	r.Edit = restoration.Snapshot
	return a.Replace(ctx, r)
}

// AcceptKey goes on with what is left of a list of backups or a document.
func (a *Admin) AcceptKey(ctx context.Context, lost LostKey) error {
	if lost.kind == cluster.Backups {
		_, err := a.cluster.Backups.Prune(ctx, lost.Name, math.MaxInt)
		return err
	}
	bucket := a.cluster.Bucket(lost.kind)
	for try := 0; ; try++ {
		value, reading, err := a.readKey(ctx, lost.kind, lost.key)
		if err = cmp.Or(err, kv.Backoff(ctx, try)); err != nil || !reading.Refused() {
			return err
		}
		var revision uint64
		if err = witness.Clear(ctx, bucket, reading); err == nil {
			// Written again, it is later than what was lost. Nothing becomes a deletion.
			revision, err = bucket.Update(ctx, lost.key, value.Revision, value.Data, nil)
		}
		if err == nil {
			return a.cluster.Witness.Choose(ctx, lost.key, evidence.Position{Revision: revision})
		}
		if !errors.Is(err, kv.ErrConflict) {
			return err
		}
	}
}
