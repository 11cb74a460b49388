package playerfile

import (
	"math"
	"slices"
)

const overworld = "minecraft:overworld"

// dimensions has the numbers of before 1.16.
var dimensions = map[int64]string{0: overworld, -1: "minecraft:the_nether", 1: "minecraft:the_end"}

// Terrain answers what a merge needs to know of a world. Few joins ask.
type Terrain interface {
	// Spawn is nil if the world does not say.
	Spawn() (*Spawn, error)
	HasDimension(name string) bool
}

// Spawn is where a world puts a new player.
type Spawn struct {
	Pos        [3]float64
	Yaw, Pitch float64
	// Dimension is "" in versions whose spawn is always in the overworld.
	Dimension string
	GameMode  int64
}

// dimensionOf is "" for a number that vanilla does not have.
func dimensionOf(c compound) string {
	if name, is := c.get("Dimension").Text(); is {
		return name
	}
	number, _ := c.get("Dimension").Int()
	return dimensions[number]
}

// reachable takes the location out of keys if it is in a dimension that the world lacks.
func reachable(top, local compound, keys Keys, terrain Terrain) Keys {
	name := dimensionOf(top)
	if !keys.Has("Dimension") || name == overworld || name != "" && (name == dimensionOf(local) || terrain.HasDimension(name)) {
		return keys
	}
	return Without(keys, Only(location...))
}

// place sees that the game finds the merged player somewhere sensible. It would put a file without Pos at 0, 0, 0.
func place(c, local compound, keys Keys, terrain Terrain) (compound, error) {
	if c.has("Pos") || len(local) > 0 && !local.has("Pos") {
		if dimensionOf(c) != dimensionOf(local) {
			c = c.where(func(f field) bool { return keys.Has(f.name) || !slices.Contains(worldID, f.name) })
		}
		return c, nil
	}
	spawn, err := terrain.Spawn()
	if spawn == nil {
		return c, err
	}
	start := compound{}.set("Pos", list(double(spawn.Pos[0]), double(spawn.Pos[1]), double(spawn.Pos[2])))
	if len(local) == 0 {
		start = start.set("playerGameType", integer(spawn.GameMode))
	}
	start = start.set("Rotation", list(float(spawn.Yaw), float(spawn.Pitch))).set("OnGround", flag(1))
	if spawn.Dimension != "" {
		start = start.set("Dimension", text(spawn.Dimension))
	}
	c = c.without("Dimension").without(worldID...)
	return append(c, start.where(func(f field) bool { return !c.has(f.name) })...), nil
}

// withoutStaleHealth drops a HealF that does not round up to Health. Minecraft 1.8 would load it instead.
func withoutStaleHealth(c compound) compound {
	exact, _ := c.get("HealF").Float()
	if health, _ := c.get("Health").Float(); health == math.Ceil(exact) {
		return c
	}
	return c.without("HealF")
}

// keepingLevel has Paper's respawn leave alone the XP that a death on another server never touched.
func keepingLevel(c compound) compound {
	if bukkit := c.get("bukkit"); bukkit.is(kindCompound) {
		return c.set("bukkit", inside(bukkit.Tag).set("keepLevel", flag(1)).value())
	}
	return c
}
