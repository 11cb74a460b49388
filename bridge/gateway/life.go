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
	// carries means that the inventory is not empty.
	carries bool
	// deaths is from the statistics, or -1. lastDeath is where, since Minecraft 1.19.
	deaths    int64
	lastDeath string
	dimension string
}

func lifeOf(parts codec.Parts) life {
	file, err := nbt.Parse(parts[codec.NBT])
	l := life{known: err == nil, deaths: deaths(parts[codec.Stats])}
	health, hasHealth := file.Get("Health").Float()
	l.dead = hasHealth && health <= 0
	for range file.Get("Inventory").Elements() {
		l.carries = true
		break
	}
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

func deaths(stats []byte) int64 {
	var counts struct {
		Before113 int64 `json:"stat.deaths"`
		Stats     struct {
			Custom struct {
				Deaths int64 `json:"minecraft:deaths"`
			} `json:"minecraft:custom"`
		}
	}
	if json.Unmarshal(stats, &counts) != nil {
		return -1
	}
	return max(counts.Before113, counts.Stats.Custom.Deaths)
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
