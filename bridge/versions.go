package bridge

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"playerbridge/backup"
	"playerbridge/codec"
	"playerbridge/internal/playerfile"
)

// checkVersion refuses a snapshot that a game of this version, if that is known, would damage.
func (b *Bridge) checkVersion(ctx context.Context, snapshot codec.Snapshot, game int32) error {
	stored := snapshot[codec.NBT]
	switch newest := playerfile.Newest(stored.Version, stored.Versions, b.filter.Keys); {
	case game == 0:
	case newest > max(game, 0):
		return refuse(NewerData, "the player's data is from a newer version of the game (data version %d) than this server's (%d); join a newer server",
			newest, max(game, 0))
	case stored.Version < game:
		if keys := stored.Stranded(b.filter.Keys); len(keys) > 0 && b.anyUpgradesAll(ctx, stored) {
			return refuse(PreconditionFailed, "the player's items are from an older version of the game, and this server would upgrade only some of them; first join an upgraded server that also syncs %.200s",
				strings.Join(keys, ", "))
		}
	}
	return nil
}

// anyUpgradesAll reports whether some server may sync all of a part's items. If none does,
// a refusal would be for ever, so the record notes each key's version instead.
func (b *Bridge) anyUpgradesAll(ctx context.Context, stored codec.Part) bool {
	servers, err := b.cluster.Servers(ctx)
	return err != nil || slices.ContainsFunc(servers, func(server string) bool {
		beat, _, err := b.cluster.Heartbeat(ctx, server)
		return err != nil || !beat.Stopped && (beat.Filter == nil || len(stored.Stranded(beat.Filter.Keys)) == 0 && beat.Filter.Keys.Has("Inventory"))
	})
}

// pinOldVersion keeps a snapshot that is about to be replaced by one of another
// version. The game cannot downgrade, so that is the only way back.
func (b *Bridge) pinOldVersion(ctx context.Context, player string, before, after codec.Snapshot) error {
	old, had := before[codec.NBT]
	if next, has := after[codec.NBT]; !had || !has || next.Version == old.Version {
		return nil
	}
	return b.pin(ctx, player, backup.VersionChange, before)
}

func (b *Bridge) pin(ctx context.Context, player, reason string, snapshot codec.Snapshot) error {
	_, err := b.keep(ctx, player, backup.Info{Reason: reason, Pinned: true}, snapshot)
	return err
}

// keep makes a backup, once for each reason and content.
func (b *Bridge) keep(ctx context.Context, player string, info backup.Info, snapshot codec.Snapshot) (backup.Info, error) {
	content, origin := codec.Changes{}, info.Reason
	for name, part := range snapshot {
		if content[name] = &part; part.Origin != nil {
			// Equal files of two worlds are two backups, since each goes back to its own.
			origin = fmt.Sprintf("%s %q", info.Reason, b.cfg.Server)
		}
	}
	info.Server, info.Time = b.cfg.Server, time.Now()
	info, err := b.cluster.Backups.Add(ctx, player, fmt.Sprint(origin, " ", content.Mark()), info, snapshot)
	if err == nil {
		b.metrics.backups.WithLabelValues(info.Reason).Inc()
		b.log.Info("made a backup", "player", player, "reason", info.Reason, "revision", info.Revision, "pinned", info.Pinned)
	}
	return info, err
}
