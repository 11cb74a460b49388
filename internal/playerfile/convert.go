package playerfile

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
)

// The data versions at which vanilla changed a key's form.
const (
	namespacedAttributes = 2523 // 1.16
	namedDimensions      = 2537 // 1.16
	modernAttributes     = 3945 // 1.21
	bareAttributes       = 4055 // 1.21.2
	doubleFall           = 4303 // 1.21.5
	inlinePositions      = 4314 // 1.21.5
	respawnYaw           = 4548 // 1.21.9
)

// convert gives the keys that hold no items the form of another version. The game upgrades a file only
// from its DataVersion on. A later form passes through those upgrades, except for that of attributes.
func convert(c compound, from, to int32) compound {
	crosses := func(version int32) bool { return from < version && version <= to }
	if from == to {
		return c
	}
	if number, is := c.get("Dimension").Int(); is && crosses(namedDimensions) && dimensions[number] != "" {
		c = c.set("Dimension", text(dimensions[number]))
	}
	if fall, is := c.get("FallDistance").Float(); is && crosses(doubleFall) {
		c = c.without("FallDistance").set("fall_distance", double(fall))
	}
	if crosses(inlinePositions) {
		c = inline(c)
	}
	if bed := c.get("respawn"); bed.is(kindCompound) && crosses(respawnYaw) {
		in := inside(bed.Tag)
		angle, _ := in.get("angle").Float()
		in = in.without("angle").set("yaw", float(angle)).set("pitch", float(0))
		if !in.has("dimension") {
			in = in.set("dimension", text(overworld))
		}
		c = c.set("respawn", in.value())
	}
	return convertAttributes(c, from, to)
}

func inline(c compound) compound {
	if pos, is := blockPos(c, "Sleeping"); is {
		c = c.without("SleepingX", "SleepingY", "SleepingZ").set("sleeping_pos", pos)
	}
	if pos, is := blockPos(c, "Spawn"); is {
		bed := compound{}.set("pos", pos).set("angle", c.get("SpawnAngle").value()).
			set("dimension", c.get("SpawnDimension").value()).set("forced", c.get("SpawnForced").value())
		c = c.without("SpawnX", "SpawnY", "SpawnZ", "SpawnAngle", "SpawnDimension", "SpawnForced").set("respawn", bed.value())
	}
	if entered := c.get("enteredNetherPosition"); entered.Exists() {
		var pos []value
		for _, axis := range []string{"x", "y", "z"} {
			at, _ := entered.Get(axis).Float()
			pos = append(pos, double(at))
		}
		c = c.without(entered.name).set("entered_nether_pos", list(pos...))
	}
	return c
}

func blockPos(c compound, prefix string) (value, bool) {
	x, hasX := c.get(prefix + "X").Int()
	y, hasY := c.get(prefix + "Y").Int()
	z, hasZ := c.get(prefix + "Z").Int()
	return integers(x, y, z), hasX && hasY && hasZ
}

func attributesEra(version int32) int {
	era, _ := slices.BinarySearch([]int32{namespacedAttributes, modernAttributes, bareAttributes}, version+1)
	return era
}

func convertAttributes(c compound, from, to int32) compound {
	old, next := legacy, legacy
	if c.has(modern.list) {
		old = modern
	}
	if to >= modernAttributes {
		next = modern
	}
	if attributesEra(from) == attributesEra(to) || !c.get(old.list).is(kindList) {
		return c
	}
	entries := compounds(c.get(old.list).Tag)
	for i, entry := range entries {
		id := entry.get(old.id).value()
		if name := old.attributeName(entry); isPlain(name) {
			id = text(attributeID(name, to))
		}
		var modifiers []compound
		for _, m := range compounds(entry.get(old.modifiers).Tag) {
			if m = convertModifier(m, old, next); m != nil {
				modifiers = append(modifiers, m)
			}
		}
		entries[i] = next.withModifiers(compound{}.set(next.id, id).set(next.base, entry.get(old.base).value()), modifiers)
	}
	return c.without(old.list).set(next.list, listOf(entries))
}

// isPlain reports whether a name is like vanilla's, and so is not a mod's.
func isPlain(name string) bool {
	return name != "" && len(name) < 100 && strings.Trim(name, "abcdefghijklmnopqrstuvwxyz_") == ""
}

func attributeID(name string, version int32) string {
	switch {
	case version >= bareAttributes:
		return "minecraft:" + name
	case version >= namespacedAttributes:
		return "minecraft:generic." + name
	}
	words := strings.Split(name, "_")
	for i, word := range words[1:] {
		if word != "" {
			words[i+1] = strings.ToUpper(word[:1]) + word[1:]
		}
	}
	return "generic." + strings.Join(words, "")
}

var operations = []string{"add_value", "add_multiplied_base", "add_multiplied_total"}

// convertModifier is nil for an effect's that the other version could not tie to its effect, and so never end.
func convertModifier(m compound, old, next spelling) compound {
	e, isEffect := effectOf(m)
	switch {
	case old == next:
		return m
	case isEffect && (next == legacy || e.name == ""):
		return nil
	case next == legacy:
		id, operation := m.get("id"), m.get("operation")
		name, _ := operation.Text()
		sum := sha256.Sum256(id.Bytes())
		return compound{}.set("Name", id.value()).set("Amount", m.get("amount").value()).
			set("Operation", integer(int64(max(0, slices.Index(operations, name))))).
			set("UUID", value{kindInts, append(integer(4).payload, sum[:16]...)})
	}
	id := "effect." + e.name
	if !isEffect {
		// Vanilla names a modifier that it does not know after its UUID.
		id = uuidOf(m)
	}
	operation, _ := m.get("Operation").Int()
	return compound{}.set("id", text("minecraft:"+id)).set("amount", m.get("Amount").value()).
		set("operation", text(operations[uint64(operation)%3]))
}

func uuidOf(m compound) string {
	b := slices.Concat(m.get("UUIDMost").Bytes(), m.get("UUIDLeast").Bytes())
	if uuid := m.get("UUID"); uuid.is(kindInts) {
		b = uuid.Bytes()[4:]
	}
	var id string
	if len(b) == 16 {
		id = fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
	}
	return cmp.Or(id, "unknown")
}
