// Package sample makes players for tests, benchmarks and the demo.
//
// A player is a map of parts: "nbt" (raw NBT), "stats" and "advancements"
// (compact JSON). The same seed always gives the same bytes.
package sample

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"strings"
)

// DataVersion is the game data version of generated players (Minecraft 26.1).
const DataVersion = 4786

// Item is one inventory stack, such as {"minecraft:diamond", 3}.
type Item struct {
	ID    string
	Count int
}

// shape says how many entries each part of a player has.
type shape struct{ enderItems, recipes, stats, advancements int }

var (
	small   = shape{enderItems: 2, stats: 8, advancements: 3}
	typical = shape{enderItems: 27, recipes: 1330, stats: 1640, advancements: 1130}
	modded  = shape{enderItems: 27, recipes: 15000, stats: 4000, advancements: 6800}
)

// Small returns a player of about 1 KB.
func Small(seed int) map[string][]byte {
	g := newGenerator(seed)
	return g.player(small, g.items(4))
}

// Typical returns a player with a long history: about 46 KB of NBT, 60 KB of
// stats and 154 KB of advancements, which compress to about 35 KB together.
func Typical(seed int) map[string][]byte {
	g := newGenerator(seed)
	return g.player(typical, g.items(36))
}

// Modded returns a player as large as real ones of big mod packs: about 500 KB of NBT and 900 KB of advancements.
func Modded(seed int) map[string][]byte {
	g := newGenerator(seed)
	return g.player(modded, g.items(36))
}

// Holding returns a small player whose inventory is exactly items, in slot
// order. Everything else depends on the seed alone.
func Holding(seed int, items ...Item) map[string][]byte {
	return newGenerator(seed).player(small, items)
}

// Incompressible returns a player with only an nbt part, of exactly size
// bytes: random bytes in an array named Inventory. Sizes below 38, which is
// the NBT around the array, give 38.
func Incompressible(seed, size int) map[string][]byte {
	var w nbtWriter
	w.begin("")
	w.int32("DataVersion", DataVersion)
	w.tag(tagByteArray, "Inventory")
	noise := make([]byte, max(0, size-len(w.buf)-4-1))
	var key [32]byte
	binary.BigEndian.PutUint64(key[:], uint64(seed))
	_, _ = rand.NewChaCha8(key).Read(noise) // never fails
	w.u32(len(noise))
	w.buf = append(w.buf, noise...)
	w.end()
	return map[string][]byte{"nbt": w.buf}
}

// UUID returns the nth of a series of player ids.
func UUID(n int) string { return fmt.Sprintf("00000000-0000-4000-9000-%012x", n) }

var (
	finishes  = strings.Fields("polished cracked mossy smooth cut waxed chiseled stripped red blue dark light")
	materials = strings.Fields(`oak birch spruce cherry bamboo stone granite diorite andesite deepslate
		tuff quartz copper iron gold sandstone prismarine blackstone mud brick`)
	forms = strings.Fields("slab stairs wall door fence button sign planks block tiles pillar bars")
	loot  = strings.Fields(`diamond emerald iron_ingot gold_ingot bread torch cobblestone oak_log arrow
		coal redstone cooked_beef golden_apple obsidian`)
)

type generator struct{ *rand.Rand }

func newGenerator(seed int) generator { return generator{rand.New(rand.NewPCG(uint64(seed), 0))} }

func (g generator) items(n int) []Item {
	items := make([]Item, n)
	for i := range items {
		items[i] = Item{"minecraft:" + loot[g.IntN(len(loot))], 1 + g.IntN(64)}
	}
	return items
}

// blocks returns n different made-up block names.
func (g generator) blocks(n int) []string {
	names := make([]string, n)
	kinds := len(finishes) * len(materials) * len(forms)
	for i, k := range g.Perm(max(n, kinds))[:n] {
		rest := k % kinds / len(forms)
		names[i] = finishes[rest/len(materials)] + "_" + materials[rest%len(materials)] + "_" + forms[k%len(forms)]
		if k >= kinds {
			names[i] += fmt.Sprint(k / kinds)
		}
	}
	return names
}

func (g generator) player(s shape, inventory []Item) map[string][]byte {
	return map[string][]byte{
		"nbt":          g.nbt(s, inventory),
		"stats":        g.stats(s.stats),
		"advancements": g.advancements(s.advancements),
	}
}

func (g generator) nbt(s shape, inventory []Item) []byte {
	var w nbtWriter
	w.begin("")
	w.int32("DataVersion", DataVersion)
	w.doubles("Pos", g.NormFloat64()*1000, float64(60+g.IntN(40)), g.NormFloat64()*1000)
	w.float32("Health", float32(1+g.IntN(20)))
	w.int32("XpLevel", g.IntN(100))
	w.items("Inventory", inventory)
	w.items("EnderItems", g.items(s.enderItems))
	w.begin("recipeBook")
	w.list("recipes", tagString, s.recipes)
	for _, name := range g.blocks(s.recipes) {
		w.utf("minecraft:" + name)
	}
	w.end()
	w.end()
	return w.buf
}

func (g generator) stats(n int) []byte {
	kinds := []string{"mined", "crafted", "used", "picked_up"}
	groups := make([]string, len(kinds))
	for i, kind := range kinds {
		counts := g.blocks(n / len(kinds))
		for j, name := range counts {
			counts[j] = fmt.Sprintf(`"minecraft:%s":%d`, name, 1+g.IntN(1<<g.IntN(15)))
		}
		groups[i] = fmt.Sprintf(`"minecraft:%s":{%s}`, kind, strings.Join(counts, ","))
	}
	return fmt.Appendf(nil, `{"stats":{%s},"DataVersion":%d}`, strings.Join(groups, ","), DataVersion)
}

func (g generator) advancements(n int) []byte {
	// One find unlocks many recipes at once, so times repeat.
	times := make([]string, 1+n/4)
	for i := range times {
		times[i] = fmt.Sprintf("2026-%02d-%02d %02d:%02d:%02d +0000", 1+g.IntN(12), 1+g.IntN(28), g.IntN(24), g.IntN(60), g.IntN(60))
	}
	out := []byte("{")
	for _, name := range g.blocks(n) {
		out = fmt.Appendf(out, `"minecraft:recipes/building_blocks/%s":{"criteria":{"has_%s":%q},"done":true},`,
			name, name[:strings.LastIndexByte(name, '_')], times[g.IntN(len(times))])
	}
	return fmt.Appendf(out, `"DataVersion":%d}`, DataVersion)
}
