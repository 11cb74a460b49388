package codec

import (
	"crypto/sha256"

	"playerbridge/codec/nbt"
	"playerbridge/internal/playerfile"
)

// over returns the stored part after a save of p, and false if nothing is left of it.
// A stored part that cannot be read is replaced: no join can have read it either.
func (p Part) over(name string, stored Part) (Part, bool) {
	switch {
	case stored.Size == 0:
	case name == playerfile.Mods:
		return p.overMods(stored), true
	case p.Keys.Covers(stored.Keys):
	case name == Advancements:
		data, err := p.Bytes()
		if old, _ := stored.Bytes(); err == nil {
			return partOf(playerfile.WithRecipesOf(data, old)), true
		}
	default:
		return p.overNBT(stored)
	}
	return p, p.Size > 0
}

func (p Part) overNBT(stored Part) (Part, bool) {
	base, err := stored.stored()
	if err != nil {
		return p, p.Size > 0
	}
	// A part without content only deletes its keys.
	save, _ := p.stored()
	next, stays := base.Save(save, p.Size == 0)
	part := partOf(next.File.Bytes())
	part.Keys, part.Version, part.Versions = next.Keys, playerfile.Version(next.File), next.Versions
	return part, stays
}

func (p Part) overMods(stored Part) Part {
	if p.Sum == stored.Sum {
		return p
	}
	old, _ := stored.Bytes()
	data, _ := p.Bytes()
	base, errBase := playerfile.ParseModFiles(old)
	save, errSave := playerfile.ParseModFiles(data)
	if merged := base.Save(save).Bytes(); errBase == nil && errSave == nil && merged != nil {
		return partOf(merged)
	}
	return p
}

func partOf(raw []byte) Part { return compress(raw, sha256.Sum256(raw)) }

func (p Part) stored() (playerfile.Stored, error) {
	file, err := p.file()
	return playerfile.Stored{File: file, Keys: p.Keys, Versions: p.Versions}, err
}

// Onto lays the part's keys that are in keys over a local player file. No other
// key is left out, so leftOut is always empty.
func (p Part) Onto(local nbt.File, keys Keys) (merged nbt.File, leftOut []string, err error) {
	stored, err := p.stored()
	if err == nil {
		merged = stored.Onto(local, keys)
	}
	return merged, nil, err
}

// Stranded names the keys with items that a server which syncs keys would leave
// at the part's version, while it upgrades the part's other items.
func (p Part) Stranded(keys Keys) []string {
	if p.Size == 0 || keys.Covers(p.Keys) {
		return nil
	}
	// A part that cannot be read fails the join anyway.
	stored, _ := p.stored()
	return stored.Stranded(keys)
}
