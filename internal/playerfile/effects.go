package playerfile

import (
	"slices"
	"strings"
)

// An effect is one of vanilla's that work through a modifier.
type effect struct {
	name string
	// old is its name before 1.13, and number its id before 1.20.2.
	old    string
	number int64
}

var effects = []effect{
	{"speed", "moveSpeed", 1}, {"slowness", "moveSlowdown", 2}, {"haste", "digSpeed", 3}, {"mining_fatigue", "digSlowDown", 4},
	{"strength", "damageBoost", 5}, {"jump_boost", "jump", 8}, {"weakness", "weakness", 18}, {"health_boost", "healthBoost", 21},
	{"absorption", "absorption", 22}, {"luck", "luck", 26}, {"unluck", "unluck", 27},
}

// effectOf reports whether a modifier is an effect's. The effect is zero if it is not known which.
// Haste's is minecraft:effect.haste, "effect.minecraft.haste 1", "effect.digSpeed 1" or "potion.digSpeed 1".
func effectOf(modifier compound) (effect, bool) {
	id, _ := modifier.get("id").Text()
	_, name, is := strings.Cut(id, ":effect.")
	if old, found := modifier.get("Name").Text(); found {
		kind, rest, _ := strings.Cut(old, ".")
		name, _, _ = strings.Cut(strings.TrimPrefix(rest, "minecraft."), " ")
		is = kind == "effect" || kind == "potion"
	} else if !strings.HasPrefix(id, "minecraft:") {
		return effect{}, is
	}
	if i := slices.IndexFunc(effects, func(e effect) bool { return e.name == name || e.old == name }); is && i >= 0 {
		return effects[i], true
	}
	return effect{}, is
}

// withoutEndedEffects removes the modifiers of effects that are not active. Only an effect's end would remove them.
func withoutEndedEffects(c compound) compound {
	active := slices.Concat(compounds(c.get("active_effects").Tag), compounds(c.get("ActiveEffects").Tag))
	ended := func(modifier compound) bool {
		e, isEffect := effectOf(modifier)
		return isEffect && !slices.ContainsFunc(active, func(a compound) bool {
			id, _ := a.get("id").Text()
			number, _ := a.get("Id").Int()
			return e.name == "" || strings.TrimPrefix(id, "minecraft:") == e.name || number == e.number
		})
	}
	for _, s := range []spelling{modern, legacy} {
		entries, changed := compounds(c.get(s.list).Tag), false
		for i, entry := range entries {
			if modifiers := compounds(entry.get(s.modifiers).Tag); slices.ContainsFunc(modifiers, ended) {
				entries[i], changed = s.withModifiers(entry, slices.DeleteFunc(modifiers, ended)), true
			}
		}
		if changed {
			c = c.set(s.list, listOf(entries))
		}
	}
	return c
}
