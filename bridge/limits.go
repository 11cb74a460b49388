package bridge

import (
	"bytes"
	"context"
	"errors"
	"maps"

	"playerbridge/bridge/world"
	"playerbridge/codec"
	"playerbridge/codec/nbt"
	"playerbridge/internal/budget"
	"playerbridge/internal/playerfile"
)

// compoundTag starts raw NBT, which no second inflating changes.
const compoundTag = 10

// checkSize refuses, without unpacking it, a snapshot that this server surely could not save.
func (b *Bridge) checkSize(stored codec.Snapshot) error {
	return b.fits(synced(b.filter, stored))
}

// couldSave refuses a player whose unchanged parts would be refused as a save.
func (b *Bridge) couldSave(filter codec.Filter, parts codec.Parts) error {
	sizes := codec.Snapshot{}
	for name, part := range parts {
		if filter.Syncs(name) {
			sizes[name] = codec.Part{Size: len(part)}
		}
	}
	return b.fits(sizes)
}

// couldSaveFiles is couldSave for the files that an update would leave in the world.
func (b *Bridge) couldSaveFiles(filter codec.Filter, files world.Files, update world.Update) error {
	for part, damage := range files.Damaged {
		if errors.Is(damage, codec.ErrTooLarge) && filter.Syncs(part) && !update.Replaces(part) {
			return filesError(damage)
		}
	}
	return b.couldSave(filter, update.Plan.Files)
}

func (b *Bridge) fits(snapshot codec.Snapshot) error {
	if err := snapshot.Fits(b.cfg.MaxSnapshotBytes); err != nil {
		return refuse(TooLarge, "this server could not save the player: %v; raise maxSnapshotBytes to that of the other servers", err)
	}
	return nil
}

// synced is the parts that this server syncs whole. What only others sync does not count against its limit.
func synced(filter codec.Filter, stored codec.Snapshot) codec.Snapshot {
	own := maps.Clone(stored)
	maps.DeleteFunc(own, func(name string, part codec.Part) bool {
		return !filter.Syncs(name) || name == playerfile.Mods || name == codec.NBT && !filter.Keys.Covers(part.Keys)
	})
	return own
}

// takes refuses a save that would take the snapshot over the limit. If other servers have done that, only what this one syncs counts.
func (b *Bridge) takes(filter codec.Filter, stored codec.Snapshot, changes codec.Changes) error {
	if stored.Size() > b.cfg.MaxSnapshotBytes {
		stored = synced(filter, stored)
	}
	return stored.Takes(changes, b.cfg.MaxSnapshotBytes)
}

// makeRoom waits for the memory that a save's nbt part inflates to. A small one is inflated here, to find that out.
func (b *Bridge) makeRoom(ctx context.Context, parts codec.Parts) (codec.Parts, error) {
	if parts[codec.NBT] == nil || b.cfg.MaxSnapshotBytes <= budget.Small {
		return parts, nil
	}
	raw, err := nbt.Inflate(parts[codec.NBT], budget.Small)
	if errors.Is(err, nbt.ErrTooLarge) {
		if err := budget.Reserve(ctx, b.cfg.MaxSnapshotBytes); err != nil {
			return nil, refuse(NotReady, "%v", err)
		}
	} else if err == nil && bytes.HasPrefix(raw, []byte{compoundTag}) {
		parts = maps.Clone(parts)
		parts[codec.NBT] = raw
	}
	return parts, nil
}
