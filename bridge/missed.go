package bridge

import (
	"context"
	"errors"
	"strings"

	"playerbridge/backup"
	"playerbridge/codec"
	"playerbridge/internal/cluster"
	"playerbridge/internal/names"
	"playerbridge/internal/playerfile"
	"playerbridge/lock"
)

// lossRemedy is for the log. Players are not shown it.
const lossRemedy = "`bridge store recover <player>` restores the latest copy, and `bridge store accept <player>` goes on without it"

func playerOf(key string) (string, bool) {
	token, isPlayer := strings.CutPrefix(key, cluster.Players.Prefix())
	player, ok := names.Text(token)
	return player, ok && isPlayer
}

// unproven has the next join pin the player's files, since the record may not descend from them.
func (b *Bridge) unproven(key string) error {
	if player, ok := playerOf(key); ok && b.cfg.World != "" {
		return b.forgetFiles(player)
	}
	return nil
}

func (b *Bridge) forgetFiles(player string) error {
	return b.folder.DoubtNote(player, b.cfg.World)
}

// missed pins what this server has of a player whose last state NATS lacks, and returns that backup's revision, or 0.
func (b *Bridge) missed(ctx context.Context, key string, why error) uint64 {
	player, ok := playerOf(key)
	if !ok {
		b.log.Error("NATS lacks the last write of a key; `bridge doctor` has the remedy", "key", key, "reason", why)
		return 0
	}
	snapshot, err := b.lastSeen(ctx, player)
	var kept backup.Info
	if err == nil && snapshot != nil {
		kept, err = b.keep(ctx, player, backup.Info{Reason: backup.LastSeen, Pinned: true}, snapshot)
	}
	log := b.log.With("player", player, "reason", why, "remedy", lossRemedy)
	if err != nil {
		log = log.With("noBackup", err)
	}
	log.Error("NATS lacks the player's last save, so they are refused", "backup", kept.Revision)
	return kept.Revision
}

// lastSeen is the last state that this server has of a player: an open session's, or else the world's. It is nil if there is none.
func (b *Bridge) lastSeen(ctx context.Context, player string) (codec.Snapshot, error) {
	var open codec.Snapshot
	b.sessions.list(func(s *session) bool {
		if s.Player == player && s.given && s.entry.Snapshot != nil {
			open = s.entry.Snapshot
		}
		return false
	})
	if open != nil || b.cfg.World == "" {
		return open, nil
	}
	note := b.note(player)
	files, err := b.readAll(ctx, player, note.Patterns)
	if err != nil || files.Parts[codec.NBT] == nil || note.Shared == nil || playerfile.Empty(*note.Shared) || !note.Vouches(codec.NBT, files.Parts) {
		return nil, err
	}
	filter := b.filter
	filter.Keys = *note.Shared
	changes, err := filter.Pack(files.Parts, nil, b.cfg.MaxSnapshotBytes)
	if err != nil {
		return nil, err
	}
	base, err := b.latestCopy(ctx, player)
	return base.With(changes), err
}

// latestCopy is the best that backups have of a player whose record is refused, or nil.
// It supplies the parts and keys that this server does not have.
func (b *Bridge) latestCopy(ctx context.Context, player string) (codec.Snapshot, error) {
	floor, err := b.cluster.Witness.Floor(ctx, cluster.Players.Prefix()+names.Token(player))
	if err != nil {
		return nil, err
	}
	if floor != nil && floor.Kept != 0 {
		if _, snapshot, err := b.cluster.Backups.Load(ctx, player, floor.Kept); err == nil {
			return snapshot, nil
		}
	}
	// Without the witness, the older record shows.
	if older, err := lock.NewStore(b.cluster.PlayerBucket).Get(ctx, player); err == nil && older.Snapshot != nil {
		return older.Snapshot, nil
	}
	list, err := b.cluster.Backups.List(ctx, player)
	var snapshot codec.Snapshot
	for i := 0; i < len(list) && snapshot == nil && (i == 0 || err == nil); i++ {
		// One world's files have keys that are not to be shared.
		if _, snapshot, err = b.cluster.Backups.Load(ctx, player, list[i].Revision); snapshot[codec.NBT].Origin != nil {
			snapshot = nil
		}
	}
	if errors.Is(err, codec.ErrUnreadable) || errors.Is(err, backup.ErrNotFound) {
		err = nil
	}
	return snapshot, err
}
