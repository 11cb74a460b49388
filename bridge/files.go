package bridge

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"playerbridge/backup"
	"playerbridge/bridge/world"
	"playerbridge/codec"
	"playerbridge/internal/budget"
	"playerbridge/lock"
)

// wholeWait is how long a file that is damaged counts as still being written.
const wholeWait = 750 * time.Millisecond

// jsonFiles are the parts that a world keeps beside the player file.
var jsonFiles = []string{codec.Stats, codec.Advancements}

// world is opened for each call, since a game creates and upgrades its folder when it starts.
func (b *Bridge) world() (world.World, error) {
	w, err := world.Open(b.cfg.World, b.cfg.MaxSnapshotBytes)
	if err != nil {
		return w, refuse(NotReady, "%v", err)
	}
	return w, nil
}

// stamp is zero without a world.
func (b *Bridge) stamp(player string, of codec.Parts) (stamp world.Stamp) {
	if b.cfg.World == "" {
		return stamp
	}
	if w, err := b.world(); err == nil {
		stamp = w.Stamp(player, of)
	}
	return stamp
}

func (b *Bridge) readWhole(ctx context.Context, player string) (world.World, world.Files, error) {
	w, err := b.world()
	if err != nil {
		return w, world.Files{}, err
	}
	// A file's size says little of what it inflates to, so only one that is known to be small is read without room.
	if small, err := world.Open(b.cfg.World, min(b.cfg.MaxSnapshotBytes, budget.Small)); err == nil {
		if files := small.Read(player); len(files.Damaged) == 0 {
			return w, files, nil
		}
	}
	if err := budget.Reserve(ctx, b.cfg.MaxSnapshotBytes); err != nil {
		return w, world.Files{}, refuse(NotReady, "%v", err)
	}
	ctx, cancel := context.WithTimeout(ctx, wholeWait)
	defer cancel()
	return w, w.ReadWhole(ctx, player), nil
}

// writeFiles merges the stored snapshot over the player's files, for a join
// that the game has not acted on. What only those files have is pinned first.
func (b *Bridge) writeFiles(ctx context.Context, s *session, entry lock.Entry, version int32) error {
	if b.cfg.World == "" {
		return nil
	}
	for _, part := range b.filter.Skip {
		// What the game adds to this file from now on is stored nowhere else.
		b.folder.SetKnown(s.Player, part, "")
	}
	if entry.Snapshot == nil {
		return b.couldSaveFiles(ctx, s)
	}
	// A repeated join must not undo what the game has written since.
	if now := b.sessions.view(s); now.phase != joining && (now.phase != live || now.last.Seq > 0 || b.stamp(s.Player, nil) != entry.Holder.Files) {
		return nil
	}
	w, files, err := b.readWhole(ctx, s.Player)
	if err != nil {
		return err
	}
	update, err := w.Merge(s.Player, files, entry.Snapshot, b.filter, version)
	if err != nil {
		return filesError(err)
	}
	if err := b.couldSave(update.Local, update.Parts); err != nil {
		return err
	}
	for _, damage := range files.Damaged {
		b.log.Warn("a local file is damaged", "player", s.Player, "session", s.Session, "reason", damage)
	}
	before := b.fingerprint(update.Local[codec.NBT])
	after := before
	if data := update.Parts[codec.NBT]; data != nil {
		after = b.fingerprint(data)
	}
	known := b.folder.Known(s.Player, codec.NBT)
	safe := known == before || known == b.anyFile()
	if reason := b.unstored(s.Player, update, known, before != after && before != "", safe); reason != "" {
		if err := b.pinFiles(ctx, s.Player, reason, update.Local); err != nil {
			return err
		}
		safe = true
	}
	if len(update.LeftOut) > 0 {
		b.log.Warn("local items of another game version are left out, and kept in a pinned backup", "player", s.Player, "session", s.Session, "keys", update.LeftOut)
	}
	if err := update.Write(); err != nil {
		return filesError(err)
	}
	// Otherwise the file may still have synced keys that no server has stored.
	if part, stored := entry.Snapshot[codec.NBT]; safe || before == "" || stored && part.Keys.Covers(b.filter.Keys) {
		b.folder.SetKnown(s.Player, codec.NBT, after)
	}
	for _, part := range jsonFiles {
		if _, stored := entry.Snapshot[part]; stored && b.filter.Syncs(part) {
			b.folder.SetKnown(s.Player, part, b.cfg.World)
		}
	}
	return nil
}

// unstored returns the reason to back local files up before an update, or "".
func (b *Bridge) unstored(player string, update world.Update, known string, replacesNBT, safe bool) string {
	firstReplaced := func(part string) bool {
		return update.Local[part] != nil && update.Parts[part] != nil && b.folder.Known(player, part) != b.cfg.World
	}
	switch {
	case len(update.LeftOut) > 0:
		return backup.VersionChange
	case replacesNBT && !safe && known != "":
		return backup.Conflict
	case replacesNBT && !safe, slices.ContainsFunc(jsonFiles, firstReplaced):
		return backup.LocalFile
	}
	return ""
}

func (b *Bridge) pinFiles(ctx context.Context, player, reason string, files codec.Parts) error {
	whole, err := codec.Pack(files, nil, math.MaxInt32)
	if err != nil {
		return err
	}
	if reason == backup.Conflict {
		b.metrics.conflicts.Inc()
		b.log.Warn("the player's file changed outside a session, and is kept as a pinned conflict backup", "player", player)
	}
	return b.pin(ctx, player, reason, codec.Snapshot(nil).With(whole))
}

// KeepLateWrite pins the player's files as a conflict backup if the game has
// changed what they sync since the player left. After an error, call it again.
func (b *Bridge) KeepLateWrite(ctx context.Context, player string) error {
	_, files, err := b.readWhole(ctx, player)
	if err == nil {
		err = files.Damaged[codec.NBT]
	}
	known, now := b.folder.Known(player, codec.NBT), b.fingerprint(files.Parts[codec.NBT])
	if err != nil || known == "" || now == "" || known == now || known == b.anyFile() {
		return err
	}
	if len(b.sessions.list(func(s *session) bool { return s.Player == player && s.phase != over && !s.left })) > 0 {
		return errors.New("a session of the player may yet store these files")
	}
	if err = b.pinFiles(ctx, player, backup.Conflict, files.Parts); err == nil {
		b.folder.SetKnown(player, codec.NBT, now)
	}
	return err
}

func filesError(err error) error {
	if errors.Is(err, codec.ErrUnreadable) {
		return err
	}
	return refuse(NotReady, "this server cannot update the player's files: %v", err)
}

// fingerprint identifies the synced keys of a player file, and is "" if there is none.
func (b *Bridge) fingerprint(raw []byte) string {
	if raw == nil {
		return ""
	}
	return fmt.Sprintf("%x", b.filter.Sum(raw))
}

// anyFile is the note for a file that the game writes as it likes, because its hook sends the snapshots.
func (b *Bridge) anyFile() string {
	return fmt.Sprintf("any in %q under %v", b.cfg.World, b.filter.Keys)
}

// noteStored records what an acknowledged save says about the player's files.
func (b *Bridge) noteStored(player string, changes codec.Changes, nbtFromWorld bool) {
	if b.cfg.World == "" {
		return
	}
	for _, part := range jsonFiles {
		if changes[part] != nil {
			b.folder.SetKnown(player, part, b.cfg.World)
		}
	}
	switch part := changes[codec.NBT]; {
	case part == nil || part.Size == 0:
	case nbtFromWorld:
		b.folder.SetKnown(player, codec.NBT, fmt.Sprintf("%x", part.Sum))
	default:
		b.folder.SetKnown(player, codec.NBT, b.anyFile())
	}
}

// readFiles returns a save's parts from the world, under those that it gives itself.
func (b *Bridge) readFiles(ctx context.Context, req SaveRequest) (codec.Parts, world.Stamp, error) {
	w, err := b.world()
	if err != nil {
		return nil, world.Stamp{}, err
	}
	var files world.Files
	if req.Files != nil {
		files = *req.Files
	} else if _, files, err = b.readWhole(ctx, req.Player); err != nil {
		return nil, files.Stamp, err
	}
	for part, damage := range files.Damaged {
		switch {
		case !b.filter.Syncs(part), !req.reads(part):
		case errors.Is(damage, codec.ErrTooLarge):
			return nil, files.Stamp, damage
		case part == codec.NBT:
			return nil, files.Stamp, refuse(NotReady, "the player's file is half written or damaged, and was not stored: %v", damage)
		default:
			// Damaged statistics must not hold the items back.
			b.log.Warn("a damaged file is not stored", "player", req.Player, "session", req.Session, "reason", damage)
		}
	}
	if files.Parts[codec.NBT] == nil && req.reads(codec.NBT) {
		return nil, files.Stamp, fmt.Errorf("fromWorld: the player has no file in %s", w.Folder(codec.NBT, 0))
	}
	maps.Copy(files.Parts, req.Snapshot)
	return files.Parts, files.Stamp, nil
}

// lastFiles returns a function that gives what a crashed game wrote after the session's last save.
func (b *Bridge) lastFiles(ctx context.Context, s *session, st state) (func(lock.Record) codec.Changes, error) {
	var files world.Files
	if b.cfg.World != "" && st.phase == ending && st.given && !st.left {
		var err error
		if _, files, err = b.readWhole(ctx, s.Player); err != nil {
			return nil, err
		}
	}
	for _, damage := range files.Damaged {
		b.log.Warn("a damaged file is not stored", "player", s.Player, "session", s.Session, "reason", damage)
	}
	return func(r lock.Record) codec.Changes {
		changes, err := b.filter.Pack(files.Since(r.Holder.Files), r.Snapshot, b.cfg.MaxSnapshotBytes)
		if err == nil {
			err = b.takes(r.Snapshot, changes)
		}
		if err != nil {
			b.log.Warn("the game's last files are not stored", "player", s.Player, "session", s.Session, "reason", err)
			return nil
		}
		return changes
	}, nil
}

// keepBeforeRecovery backs up what a crashed game's file is about to replace, since no hook vouches for that file.
func (b *Bridge) keepBeforeRecovery(ctx context.Context, player string, before, after codec.Snapshot) error {
	old, next := before[codec.NBT], after[codec.NBT]
	if old.Size == 0 || old.Sum == next.Sum || old.Version != next.Version {
		return b.pinOldVersion(ctx, player, before, after)
	}
	// After a crash of the machine the file may be the older of the two.
	_, err := b.keep(ctx, player, backup.Info{Reason: backup.Recovery, Pinned: b.forgetful}, before)
	return err
}
