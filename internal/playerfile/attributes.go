package playerfile

import (
	"cmp"
	"slices"
	"strings"
)

// The attributes are one list, of which two things belong to groups. These paths name them in every version.
const (
	effectsPath   = "attributes.effects"
	maxHealthPath = "attributes.max_health"
)

var attributeKeys = []string{"attributes", "Attributes"}

// playerBases are the values that a player starts with. An entry that only carries
// an effect's modifier needs one, since the game reads a missing base as 0.
var playerBases = map[string]float64{
	"max_health": 20, "movement_speed": float64(float32(0.1)), "attack_damage": 1, "attack_speed": 4,
	"luck": 0, "max_absorption": 0, "safe_fall_distance": 3,
}

// A spelling is the names of one version's keys in the list.
type spelling struct{ list, id, base, modifiers string }

var (
	modern = spelling{"attributes", "id", "base", "modifiers"}
	legacy = spelling{"Attributes", "Name", "Base", "Modifiers"}
)

func spellingOf(list string) spelling {
	if list == modern.list {
		return modern
	}
	return legacy
}

func isAttributes(name string) bool { return slices.Contains(attributeKeys, name) }

// attributeName is the same in every version: generic.maxHealth and minecraft:max_health are max_health.
func (s spelling) attributeName(entry compound) string {
	id, _ := entry.get(s.id).Text()
	id = strings.TrimPrefix(id, "minecraft:")
	for _, prefix := range []string{"generic.", "player."} {
		if name, found := strings.CutPrefix(id, prefix); found {
			return snake(name)
		}
	}
	return id
}

func snake(camel string) string {
	var b strings.Builder
	for _, r := range camel {
		if 'A' <= r && r <= 'Z' {
			b.WriteByte('_')
			r += 'a' - 'A'
		}
		b.WriteRune(r)
	}
	return b.String()
}

// shares says which of the list a set has.
type shares struct{ effects, maxHealth, rest bool }

func sharesOf(keys Keys) shares {
	rest := keys.at(modern.list, keys.Has(legacy.list))
	return shares{keys.at(effectsPath, rest), keys.at(maxHealthPath, rest), rest}
}

func splitsAttributes(keys Keys) bool {
	s := sharesOf(keys)
	return s.effects != s.rest || s.maxHealth != s.rest
}

// owns reports whether the set has an attribute's base, and its modifiers that are not an effect's.
func (s shares) owns(name string) bool {
	if name == "max_health" {
		return s.maxHealth
	}
	return s.rest
}

// withModifiers leaves an entry as it is if it has those already.
func (s spelling) withModifiers(entry compound, modifiers []compound) compound {
	switch {
	case slices.EqualFunc(modifiers, compounds(entry.get(s.modifiers).Tag), compound.equal):
		return entry
	case len(modifiers) == 0:
		return entry.without(s.modifiers)
	}
	return entry.set(s.modifiers, listOf(modifiers))
}

func cutAttributes(f field, keys Keys) field {
	s, has := spellingOf(f.name), sharesOf(keys)
	if !f.is(kindList) {
		return cutField(f, Keys{}, f.name, has.rest)
	}
	var out []compound
	for _, entry := range compounds(f.Tag) {
		name := s.attributeName(entry)
		modifiers := slices.DeleteFunc(compounds(entry.get(s.modifiers).Tag), func(m compound) bool {
			if _, isEffect := effectOf(m); isEffect {
				return !has.effects
			}
			return !has.owns(name)
		})
		if base, known := playerBases[name]; known && !has.owns(name) && entry.has(s.base) {
			entry = entry.set(s.base, double(base))
		}
		if has.owns(name) || len(modifiers) > 0 {
			out = append(out, s.withModifiers(entry, modifiers))
		}
	}
	if len(out) == 0 && !has.rest {
		return field{}
	}
	return f.holding(listOf(out))
}

// joinAttributes returns top with the one list that both sides' make. They have one spelling by now.
func joinAttributes(top, kept, base compound, keys Keys) compound {
	has := sharesOf(keys)
	for _, s := range []spelling{modern, legacy} {
		tops, kepts := top.get(s.list), kept.get(s.list)
		if !tops.is(kindList) || !kepts.is(kindList) {
			if kepts.Exists() {
				top = top.with(kepts)
			}
			continue
		}
		find := func(all []compound, entry compound) int {
			return slices.IndexFunc(all, func(other compound) bool { return s.attributeName(other) == s.attributeName(entry) })
		}
		out := compounds(kepts.Tag)
		for _, entry := range compounds(tops.Tag) {
			i := find(out, entry)
			if i < 0 {
				out = append(out, entry)
				continue
			}
			owner, other := out[i], entry
			if has.owns(s.attributeName(entry)) {
				owner, other = other, owner
			}
			out[i] = s.withModifiers(owner, slices.Concat(compounds(owner.get(s.modifiers).Tag), compounds(other.get(s.modifiers).Tag)))
		}
		order := compounds(base.get(s.list).Tag)
		// One that is not found is -1, and so goes last.
		slices.SortStableFunc(out, func(a, b compound) int { return cmp.Compare(uint(find(order, a)), uint(find(order, b))) })
		top = top.set(s.list, listOf(out))
	}
	return top
}
