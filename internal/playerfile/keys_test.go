package playerfile

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"playerbridge/codec/nbt"
	"playerbridge/internal/sample"
)

func TestPathsBehaveAsSets(t *testing.T) {
	names := []string{"a", "a.b", "a.b.c", "a.d", "e", "e.f"}
	file := root(parse(c{"a": c{"b": c{"c": 1, "x": 2}, "d": 3, "x": 4}, "e": c{"f": 5, "x": 6}, "x": 7}.NBT()))
	var leaves func(compound) uint
	leaves = func(in compound) (bits uint) {
		for _, f := range in {
			if n, is := f.Int(); is {
				bits |= 1 << n
			}
			bits |= leaves(inside(f.Tag))
		}
		return bits
	}
	r := rand.New(rand.NewPCG(3, 4))
	pool := []Keys{{}}
	for range 3000 {
		a, b := Keys{Only: r.IntN(2) == 0}, pool[r.IntN(len(pool))]
		for range r.IntN(3) {
			a.Names = append(a.Names, names[r.IntN(len(names))])
		}
		inA, inB, both, either := leaves(cut(file, a)), leaves(cut(file, b)), a.Intersect(b), Union(a, b)
		if leaves(cut(file, both)) != inA&inB || leaves(cut(file, either)) != inA|inB || a.Covers(b) && inB&^inA != 0 {
			t.Fatalf("%v and %v give %v and %v", a, b, both, either)
		}
		if !lay(file, file, either).result().equal(file) {
			t.Fatalf("%v does not put together what it cuts", either)
		}
		pool = append(pool, both, either)
	}
}

func TestWhichFilesOfModsAreSynced(t *testing.T) {
	patterns := []string{"pokemon/*/{uuid}.dat", "*/{uuid}*", "odd[1]?/{uuid}"}
	for name, want := range map[string]bool{
		"pokemon/00/{uuid}.dat": true, "playerdata/{uuid}.cosarmor": true, "odd[1]?/{uuid}": true,
		"pokemon/00/1/{uuid}.dat": false, "pokemon/../{uuid}.dat": false, "../{uuid}": false, "/{uuid}": false, "pokemon/a\\..\\../{uuid}.dat": false,
		"a/{uuid}:b": true, "pokemon/.. /{uuid}.dat": false, "playerdata/{uuid}.dat": false, "PlayerData/{uuid}.dat_old": false, "quests/{uuid}.bridge.tmp": false,
	} {
		if Syncs(patterns, name) != want {
			t.Errorf("%q: want %t", name, want)
		}
	}
	for _, bad := range []string{"../{uuid}", "/etc/{uuid}", "C:/{uuid}", "", "a//{uuid}", `a\{uuid}`, "data/all.dat", "**/{uuid}", "stats/{uuid}.json"} {
		if CheckPattern(bad) == nil {
			t.Errorf("%q passes for a pattern", bad)
		}
	}
	const id = "ab000000-0000-4000-8000-000000000004"
	for name, want := range map[string]string{
		"cobblemon/ab/" + id + ".dat": "cobblemon/*/{uuid}.dat", "homes/" + id + "/a.json": "homes/{uuid}/*", "pokemon/ab/" + id + ".dat": "",
		"playerdata/" + id + ".dat_old": "", "playerdata/" + id + "-123.dat": "", "players/data/" + id + ".dat": "",
	} {
		if got := PatternFor(name, id, patterns[:1]); got != want {
			t.Errorf("%s has the pattern %q, want %q", name, got, want)
		}
	}
}

func TestWhatAJoinDoesToTheFilesOfMods(t *testing.T) {
	mods := func(patterns []string, names ...string) []byte {
		m := ModFiles{patterns, map[string][]byte{}}
		for pair := range slices.Chunk(names, 2) {
			m.Files[pair[0]] = []byte(pair[1])
		}
		return m.Bytes()
	}
	const a, b = "a/{uuid}", "b/{uuid}"
	one, both := []string{a}, []string{a, b}
	local := Parts{Mods: mods(both, a, "old", b, "own")}
	saved := func(patterns []string) Note { return Note{}.Saved(local, Filter{Files: patterns}, true, 0) }
	for name, test := range map[string]struct {
		note         Note
		filter       []string
		stored, want []byte
		risk         Risk
	}{
		"replaced and deleted": {saved(both), both, mods(both, a, "new"), mods(both, a, "new"), None},
		"never stored":         {Note{}, both, mods(one, a, "new"), mods(both, a, "new", b, "own"), Unstored},
		"narrowed":             {saved(both), one, mods(both, a, "new", b, "theirs"), mods(both, a, "new"), Unstored},
		"not this server's":    {saved(one), one, mods([]string{"*/{uuid}"}, a, "new", "../{uuid}", "x", "c/{uuid}", "x"), mods(both, a, "new", b, "own"), None},
	} {
		p := plan(t, Arrival{Filter: Filter{Files: test.filter}, Note: test.note, Local: local, Others: Parts{Mods: test.stored}})
		if !bytes.Equal(p.Files[Mods], test.want) || p.Risk != test.risk {
			t.Errorf("%s: got %s at risk %d", name, p.Files[Mods], p.Risk)
		}
	}
}

func FuzzPlan(f *testing.F) {
	old := c{"DataVersion": 100, "Health": float32(0), "SpawnX": 1, "SpawnY": 1, "SpawnZ": 1, "Dimension": -1, "bukkit": c{"keepLevel": int8(1)},
		"Attributes": l{c{"Name": "generic.maxHealth", "Base": 1.0, "Modifiers": l{c{"Name": "effect.healthBoost 1"}, c{"UUID": []int32{1}}}}}}
	modern := c{"DataVersion": v1_21_11, "Inventory": holding("x"), "recipeBook": c{"recipes": l{"a"}}, "attributes": l{attribute("luck", 1, modifier("a"))}}
	f.Add(old.NBT(), modern.NBT(), "a.b", []byte(`{"a:recipes/b/c":{"done":true}}`))
	f.Add(modern.NBT(), old.NBT(), "!a.b", []byte(`{"patterns":["*/{uuid}"],"files":{"a/{uuid}":"AA=="}}`))
	f.Add(sample.Small(1)[NBT], old.NBT(), "attributes", []byte(`{"minecraft:play_time":1}`))
	f.Fuzz(func(t *testing.T, from, to []byte, name string, other []byte) {
		if _, err := nbt.Parse(to); err != nil {
			to = nil
		}
		a := arrival(Union(defaults(), Only(name)), from, to)
		a.Filter.Files, a.Others, a.Note.Shared = []string{"*/{uuid}"}, Parts{Stats: other, Advancements: other}, &Keys{Only: true, Names: []string{name}}
		if _, err := ParseModFiles(other); err == nil {
			a.Others[Mods] = other
		}
		p := plan(t, a)
		if _, err := nbt.Parse(p.Files[NBT]); err != nil {
			t.Fatal(err)
		}
		if want := parse(from).Get("Inventory"); hasItem(want) && !bytes.Equal(parse(p.Files[NBT]).Get("Inventory").Bytes(), want.Bytes()) {
			t.Fatal("the inventory did not arrive")
		}
	})
}
