package playerfile

import (
	"maps"
	"slices"

	"playerbridge/codec/nbt"
)

// Stored is the NBT that servers share.
type Stored struct {
	File nbt.File
	// Keys is what it speaks for: one of them that it lacks was absent at the source.
	Keys Keys
	// Versions has the version of each key with items, if they may differ. The file's is then the oldest.
	Versions map[string]int32
}

// An overlay is one side's keys laid over what the other side keeps. The result
// has one DataVersion, by which the game decides how to upgrade all of it.
type overlay struct {
	top, kept, base compound
	keys            Keys
	// keptDecides says that the result is to have the other side's version.
	keptDecides bool
}

func versionOf(c compound) int32 {
	version, _ := c.get(versionKey).Int()
	return int32(version)
}

// lay replaces the keys of base that are in keys with top's. One that top lacks is removed.
func lay(top, base compound, keys Keys) overlay {
	o := overlay{top: cut(top, keys), kept: cut(base, keys.complement()), base: base, keys: keys}
	if o.mixed() && len(itemKeys(o.top)) == 0 {
		o.keptDecides = len(itemKeys(o.kept)) > 0 || !keys.Has("Inventory")
	}
	return o
}

func (o overlay) mixed() bool {
	return versionOf(o.top) != versionOf(o.kept) && len(o.kept.without(versionKey)) > 0
}

func (o overlay) result() compound {
	top, kept := o.top, o.kept.without(versionKey)
	if o.keptDecides {
		top, kept = convert(top, versionOf(top), versionOf(o.kept)).without(versionKey), o.kept
	} else {
		kept = convert(kept, versionOf(o.kept), versionOf(top))
	}
	c := join(top, kept, o.base, o.keys)
	return respawned(c, o.base, top)
}

// respawned takes the place of death out of c, if the player was dead before and now lives. What top has is kept.
func respawned(c, before, top compound) compound {
	if !dead(before) || dead(c) || top.has("Pos") {
		return c
	}
	gone := slices.Concat(location, dying, worldID)
	return c.where(func(f field) bool { return top.has(f.name) || !slices.Contains(gone, f.name) })
}

// Save returns what is stored after a save, which replaces the keys that it speaks for.
// With deleted, the save has no content. The result is false if nothing is left.
func (s Stored) Save(save Stored, deleted bool) (Stored, bool) {
	o := lay(root(save.File), root(s.File), save.Keys)
	if deleted && len(o.kept.without(versionKey)) == 0 {
		return Stored{}, false
	}
	next := Stored{Keys: Union(save.Keys, s.Keys)}
	if o.mixed() || s.Versions != nil {
		next.Versions = s.versionsOf(o.kept)
		for name, version := range save.versionsOf(o.top) {
			if kept, shared := next.Versions[name]; !shared || version < kept {
				next.Versions[name] = version
			}
		}
		all := slices.Collect(maps.Values(next.Versions))
		if len(all) > 0 {
			// The oldest version at least has the game upgrade every item that needs it.
			o.keptDecides, o.kept = slices.Min(all) != versionOf(o.top), relabel(o.kept, slices.Min(all))
		}
		if len(all) == 0 || slices.Min(all) == slices.Max(all) && (s.Versions == nil || all[0] == versionOf(o.top)) {
			next.Versions = nil
		}
	}
	o.keptDecides = o.keptDecides || deleted
	next.File = o.result().file(save.File)
	return next, true
}

// versionsOf gives the version of each of c's keys with items.
func (s Stored) versionsOf(c compound) map[string]int32 {
	versions := map[string]int32{}
	for _, name := range itemKeys(c) {
		version, noted := s.Versions[name]
		if !noted {
			version = Version(s.File)
		}
		versions[name] = version
	}
	return versions
}

func relabel(c compound, version int32) compound {
	if c = convert(c, versionOf(c), version); version == 0 {
		return c.without(versionKey)
	}
	return c.set(versionKey, integer(int64(version)))
}

// Tracked notes each item key's version, so that servers may upgrade them one at a time.
func (s Stored) Tracked() map[string]int32 {
	if versions := s.versionsOf(root(s.File)); len(versions) > 0 {
		return versions
	}
	return nil
}

// View is what a server that syncs keys is given, under the version of its oldest items.
func (s Stored) View(keys Keys) nbt.File {
	view := Select(s.File, keys)
	if s.Versions == nil {
		return view
	}
	c := root(view)
	if all := slices.Collect(maps.Values(s.versionsOf(c))); len(all) > 0 {
		return relabel(c, slices.Min(all)).file(view)
	}
	return view
}

// Newest is the least version that a game needs to be given keys, of NBT with this version and these Versions.
func Newest(version int32, versions map[string]int32, keys Keys) int32 {
	for name, of := range versions {
		if has := keys.Has(name); has || keys.splits(name, has) {
			version = max(version, of)
		}
	}
	return version
}

// Stranded names the keys with items that a server which syncs keys would leave
// at the stored version, while it upgrades the other items.
func (s Stored) Stranded(keys Keys) []string {
	c := root(s.File)
	if s.Versions != nil || !slices.ContainsFunc(containers, keys.Has) && len(itemKeys(cut(c, keys))) == 0 {
		return nil
	}
	return itemKeys(cut(c, keys.complement()))
}

// Onto lays the stored keys that are in keys over a local file.
func (s Stored) Onto(local nbt.File, keys Keys) nbt.File {
	view := s.View(keys)
	c, _ := onto(root(view), root(local), keys.Intersect(s.Keys))
	return c.file(view)
}

// onto removes no other key, but for the place where the player died. doubtful names local
// keys that are of another version than the result, and that only the game could convert.
func onto(top, base compound, keys Keys) (c compound, doubtful []string) {
	o := lay(top, base, keys)
	if o.mixed() && !o.keptDecides {
		for _, f := range o.kept {
			if hasItem(f.Tag) || slices.Contains(entities, f.name) && len(f.Bytes()) > len(list().payload) {
				doubtful = append(doubtful, f.name)
			}
		}
	}
	return o.result(), doubtful
}
