package codec

import (
	"crypto/sha256"
	"slices"

	"playerbridge/codec/nbt"
)

// containers are the game's own keys for items, which count even while they are empty.
var containers = []string{"Inventory", "EnderItems", "equipment"}

// An overlay is one side's keys laid over what the other side keeps. The result
// has one DataVersion, by which the game decides how to upgrade all of its items.
type overlay struct {
	top, kept nbt.File
	// keptVersion is the other side's DataVersion, as a file of that key alone.
	keptVersion nbt.File
	// keptDecides says that the result is to carry keptVersion.
	keptDecides bool
	// clash names the kept keys with items, if top has items of another version.
	clash []string
}

// lay replaces the keys of base that are in keys with top's. One that top lacks is removed.
func lay(top, base nbt.File, keys Keys) overlay {
	o := overlay{
		top:         top.Filter(keys.travels),
		kept:        base.Filter(func(name string) bool { return !keys.travels(name) }),
		keptVersion: base.Filter(func(name string) bool { return name == versionKey }),
	}
	if o.kept.Len() == 0 || dataVersion(top) == dataVersion(base) {
		return o
	}
	if withItems := itemKeys(o.kept); len(itemKeys(o.top)) > 0 {
		o.clash = withItems
	} else {
		o.keptDecides = len(withItems) > 0 || !keys.Has("Inventory")
	}
	return o
}

func (o overlay) file() nbt.File {
	if !o.keptDecides {
		return o.top.Merge(o.kept)
	}
	return o.top.Filter(func(name string) bool { return name != versionKey }).Merge(o.kept).Merge(o.keptVersion)
}

// over returns the stored part after a save of p, and false if nothing is left of it.
func (p Part) over(stored Part) (Part, bool) {
	if stored.Size == 0 || p.Keys.Covers(stored.Keys) {
		return p, p.Size > 0
	}
	base, err := stored.file()
	if err != nil {
		// No join can have read it either.
		return p, p.Size > 0
	}
	// A part without content only deletes its keys.
	top, _ := p.file()
	o := lay(top, base, p.Keys)
	if p.Size == 0 && o.kept.Len() == 0 {
		return p, false
	}
	// Stranded refuses the joins whose clash can be foreseen. After any other, the
	// older version at least has the game upgrade every item that needs it.
	o.keptDecides = o.keptDecides || p.Size == 0 || len(o.clash) > 0 && stored.Version < p.Version
	merged := o.file()
	part := compress(merged.Bytes(), sha256.Sum256(merged.Bytes()))
	part.Keys, part.Version = p.Keys.union(stored.Keys), dataVersion(merged)
	return part, true
}

// Onto lays the part's keys that are in keys over a local player file. It
// leaves out, and names, local keys whose items would get a false version.
func (p Part) Onto(local nbt.File, keys Keys) (merged nbt.File, leftOut []string, err error) {
	top, err := p.file()
	if err != nil {
		return nbt.File{}, nil, err
	}
	o := lay(top, local, keys.Intersect(p.Keys))
	o.kept = o.kept.Filter(func(name string) bool { return !slices.Contains(o.clash, name) })
	return o.file(), o.clash, nil
}

// Stranded names the keys with items that a server which syncs keys would leave
// at the part's version, while it upgrades the part's other items.
func (p Part) Stranded(keys Keys) []string {
	if p.Size == 0 || keys.Covers(p.Keys) {
		return nil
	}
	// A part that cannot be read fails the join anyway.
	file, _ := p.file()
	if !slices.ContainsFunc(containers, keys.Has) && len(itemKeys(file.Filter(keys.Has))) == 0 {
		return nil
	}
	return itemKeys(file.Filter(func(name string) bool { return !keys.Has(name) }))
}

// dataVersion is 0 for Minecraft 1.8, which writes none.
func dataVersion(file nbt.File) int32 {
	version, _ := file.Get(versionKey).Int()
	return int32(version)
}

func itemKeys(file nbt.File) (names []string) {
	for name, tag := range file.All() {
		if hasItem(tag) {
			names = append(names, name)
		}
	}
	return names
}

// hasItem goes by shape, so that it also finds the items that mods keep under keys of their own.
func hasItem(tag nbt.Tag) bool {
	if !tag.Nests() {
		return false
	}
	for element := range tag.Elements() {
		if hasItem(element) {
			return true
		}
	}
	var id, stack bool
	for name, value := range tag.Fields() {
		id = id || name == "id"
		stack = stack || name == "count" || name == "Count" || name == "Slot" || name == "components"
		if id && stack || hasItem(value) {
			return true
		}
	}
	return false
}
