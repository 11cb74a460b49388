package admin

import (
	"fmt"
	"maps"
	"math"

	"playerbridge/backup"
	"playerbridge/codec"
	"playerbridge/codec/nbt"
	"playerbridge/internal/playerfile"
)

// AfterRestore returns the snapshot that restoring a backup makes of the stored one.
// If the backup has one server's whole files, world names that server, which alone gets their local keys.
func (a *Admin) AfterRestore(b Backup, stored codec.Snapshot) (next codec.Snapshot, world string, err error) {
	next = b.Snapshot
	if shared, ofFiles := a.sharedOf(b, stored); ofFiles {
		world = b.Info.Server
		next, err = overStored(b.Snapshot, shared, stored)
	}
	if err == nil && next.Size() > max(a.cfg.MaxSnapshotBytes, stored.Size()) {
		err = fmt.Errorf("backup %d cannot be restored, since servers would then refuse the player: %w", b.Info.Revision, next.Fits(a.cfg.MaxSnapshotBytes))
	}
	return tracked(next), world, err
}

// sharedOf reports whether a backup has one server's whole files, and what of them that server synced.
func (a *Admin) sharedOf(b Backup, stored codec.Snapshot) (codec.Filter, bool) {
	for _, part := range b.Snapshot {
		if part.Origin != nil {
			return *part.Origin, true
		}
	}
	// The first release noted neither. A backup with every key shows it, unless the record has every key too.
	part, has := b.Snapshot[codec.NBT]
	record, all := stored[codec.NBT].Keys, codec.Keys{}
	wider := has && part.Keys.Covers(all) && !record.Covers(all)
	switch {
	case b.Info.Reason != backup.LocalFile && (!wider || b.Info.Reason != backup.Conflict && b.Info.Reason != backup.VersionChange):
		return codec.Filter{}, false
	case b.Info.Server == a.cfg.Server:
		return a.cfg.Filter(), true
	}
	return codec.Filter{Keys: record}, true
}

// overStored is what a save of the files would leave.
func overStored(files codec.Snapshot, shared codec.Filter, stored codec.Snapshot) (codec.Snapshot, error) {
	parts, err := files.Unpack()
	if err != nil {
		return nil, err
	}
	mods, _ := playerfile.ParseModFiles(parts[playerfile.Mods])
	if parts[playerfile.Mods] = mods.Select(shared.Files).Bytes(); mods.Patterns == nil || parts[playerfile.Mods] == nil {
		delete(parts, playerfile.Mods)
	}
	changes, err := shared.Pack(parts, nil, math.MaxInt32)
	return stored.With(changes), err
}

// tracked notes the version of each key with items. Otherwise older items could be refused by every server that syncs only some of them.
func tracked(snapshot codec.Snapshot) codec.Snapshot {
	part, has := snapshot[codec.NBT]
	if !has {
		return snapshot
	}
	// A part that cannot be read has no items to note.
	raw, _ := part.Bytes()
	file, _ := nbt.Parse(raw)
	part.Versions = playerfile.Stored{File: file, Versions: part.Versions}.Tracked()
	snapshot = maps.Clone(snapshot)
	snapshot[codec.NBT] = part
	return snapshot
}
