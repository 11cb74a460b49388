package playerfile

import (
	"slices"
	"strings"

	"playerbridge/codec/nbt"
)

// Select returns what a set has of a file, with its DataVersion. Whole keys keep their bytes and their order.
func Select(file nbt.File, keys Keys) nbt.File {
	if !keys.Only && len(keys.Names) == 0 {
		return file
	}
	c := root(file)
	selected := cut(c, keys)
	if dead(c) && !selected.has("Health") {
		// Whoever gets this place would be alive in it.
		selected = selected.without(location...)
	}
	return selected.file(file)
}

// cut returns what a set has of a root, with its DataVersion.
func cut(c compound, keys Keys) (out compound) {
	paths := nested(keys, c)
	for _, f := range c {
		switch {
		case f.name == versionKey:
		case isAttributes(f.name) && splitsAttributes(keys):
			f = cutAttributes(f, keys)
		default:
			f = cutField(f, paths, f.name, keys.Has(f.name))
		}
		if f.Exists() {
			out = append(out, f)
		}
	}
	return out
}

// nested leaves out the names that are top-level keys of a file, since those are not paths.
func nested(keys Keys, c compound) Keys {
	keys.Names = slices.DeleteFunc(slices.Clone(keys.Names), func(name string) bool { return !strings.Contains(name, ".") || c.has(name) })
	return keys
}

func cutField(f field, keys Keys, path string, has bool) field {
	if !f.is(kindCompound) || !keys.splits(path, has) {
		if has {
			return f
		}
		return field{}
	}
	var out compound
	for _, inner := range inside(f.Tag) {
		innerPath := path + "." + inner.name
		if inner = cutField(inner, keys, innerPath, keys.at(innerPath, has)); inner.Exists() {
			out = append(out, inner)
		}
	}
	if len(out) == 0 && !has {
		return field{}
	}
	return f.holding(out.value())
}

// join puts together what keys has of one root and what it lacks of another.
// base is the whole of the other, whose order of attributes is kept.
func join(top, kept, base compound, keys Keys) compound {
	if splitsAttributes(keys) {
		top, kept = joinAttributes(top, kept, base, keys), kept.without(attributeKeys...)
	}
	return joinFields(top, kept, keys, "", !keys.Only)
}

func joinFields(top, kept compound, keys Keys, prefix string, above bool) compound {
	out, tops, kepts := slices.Clone(top), top.index(), kept.index()
	for i, f := range out {
		other, path := kepts[f.name], prefix+f.name
		if has := keys.at(path, above); !other.Exists() || !keys.splits(path, has) {
			continue
		} else if f.is(kindCompound) && other.is(kindCompound) {
			out[i] = f.holding(joinFields(inside(f.Tag), inside(other.Tag), keys, path+".", has).value())
		} else if !has {
			out[i] = other
		}
	}
	return append(out, kept.where(func(f field) bool { return !tops[f.name].Exists() })...)
}

// Matches reports whether a name of a filter stands for anything in a file.
func Matches(file nbt.File, name string) bool {
	return file.Get(name).Exists() || len(cut(root(file), Only(name)).without(versionKey)) > 0
}

// Version is a file's DataVersion, and 0 for Minecraft 1.8, which writes none.
func Version(file nbt.File) int32 {
	version, _ := file.Get(versionKey).Int()
	return int32(version)
}

func itemKeys(c compound) (names []string) {
	for _, f := range c {
		if hasItem(f.Tag) {
			names = append(names, f.name)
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

func dead(c compound) bool {
	health, known := c.get("Health").Float()
	return known && health <= 0
}
