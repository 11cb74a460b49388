package gateway

import (
	"encoding/json"
	"strconv"

	"playerbridge/codec"
	"playerbridge/codec/nbt"
)

// life is what a player's files say about their deaths and whereabouts.
type life struct {
	known, dead bool
	// These say that Inventory, equipment and EnderItems are not empty, and that there is XP.
	carries, wears, stores, experienced bool
	counts
	// lastDeath is where, since Minecraft 1.19.
	lastDeath string
	dimension string
}

// counts are from the statistics, and -1 without those.
type counts struct{ deaths, quits, ticks int64 }

func lifeOf(parts codec.Parts) life {
	file, err := nbt.Parse(parts[codec.NBT])
	l := life{known: err == nil, counts: countsOf(parts[codec.Stats])}
	level, _ := file.Get("XpLevel").Int()
	points, _ := file.Get("XpTotal").Int()
	l.experienced = level > 0 || points > 0
	health, hasHealth := file.Get("Health").Float()
	l.dead = hasHealth && health <= 0
	l.carries, l.wears, l.stores = filled(file.Get("Inventory")), filled(file.Get("equipment")), filled(file.Get("EnderItems"))
	l.lastDeath = string(file.Get("LastDeathLocation").Get("pos").Bytes())
	l.dimension, _ = file.Get("Dimension").Text()
	if id, numbered := file.Get("Dimension").Int(); numbered {
		l.dimension = map[int64]string{-1: "minecraft:the_nether", 0: "minecraft:overworld", 1: "minecraft:the_end"}[id]
		if l.dimension == "" {
			l.dimension = strconv.FormatInt(id, 10)
		}
	}
	return l
}

// filled reports whether a list or a compound has anything in it.
func filled(t nbt.Tag) bool {
	for range t.Elements() {
		return true
	}
	for range t.Fields() {
		return true
	}
	return false
}

func countsOf(stats []byte) counts {
	var file struct {
		// Before 1.13 the file is flat.
		Deaths int64 `json:"stat.deaths"`
		Quits  int64 `json:"stat.leaveGame"`
		Ticks  int64 `json:"stat.playOneMinute"`
		Stats  struct {
			Custom map[string]int64 `json:"minecraft:custom"`
		}
	}
	if json.Unmarshal(stats, &file) != nil {
		return counts{-1, -1, -1}
	}
	custom := file.Stats.Custom
	return counts{
		deaths: max(file.Deaths, custom["minecraft:deaths"]),
		quits:  max(file.Quits, custom["minecraft:leave_game"]),
		ticks:  max(file.Ticks, custom["minecraft:play_time"], custom["minecraft:play_one_minute"]),
	}
}

// event returns the reason to back up the state that l was, given the next one.
func (l life) event(next life) string {
	switch {
	case !l.known:
	case next.dead && !l.dead, l.deaths >= 0 && next.deaths > l.deaths, next.lastDeath != l.lastDeath && next.lastDeath != "":
		return "death"
	case next.dimension != l.dimension && l.dimension != "" && next.dimension != "":
		return "dimension_change"
	}
	return ""
}
