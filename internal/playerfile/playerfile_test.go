package playerfile

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"testing"

	"playerbridge/codec/nbt"
	"playerbridge/internal/sample"
)

type (
	c = sample.Compound
	l = sample.List
)

const v1_20_4, v1_21_3, v1_21_5, v1_21_11 = 3700, 4082, 4325, 4671

func holding(id string) l { return l{sample.Stack(0, id, 1)} }

func pos(x, y, z float64) l { return l{x, y, z} }

func defaults() Keys {
	var names []string
	for _, g := range Groups {
		if g.Default {
			names = append(names, g.Name)
		}
	}
	return KeysOf(names...)
}

// flat is a world with its spawn at 1, 2, 3, and one dimension of its own.
type flat struct{ dimension string }

func (f flat) Spawn() (*Spawn, error) {
	return &Spawn{Pos: [3]float64{1, 2, 3}, Dimension: f.dimension}, nil
}

func (flat) HasDimension(name string) bool { return name == "mod:mine" }

func atSpawn(file c) c {
	maps.Copy(file, c{"Pos": pos(1, 2, 3), "Rotation": l{float32(0), float32(0)}, "OnGround": int8(1)})
	return file
}

// arrival has a player go from one file to another, between servers with the same keys.
func arrival(keys Keys, from, to []byte) Arrival {
	a := Arrival{Filter: Filter{Keys: keys}, Local: Parts{}, Terrain: flat{}}
	if a.Stored = (&Stored{File: Select(parse(from), keys), Keys: keys}); to != nil {
		a.Local[NBT] = to
	}
	return a
}

func plan(t testing.TB, a Arrival) Plan {
	t.Helper()
	p, err := a.Plan()
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func show(raw []byte) (s string) {
	for _, f := range root(parse(raw)) {
		s += fmt.Sprintf("\n  %s: %.200q", f.name, f.Bytes())
	}
	return s
}

func fileIs(t *testing.T, got []byte, want c) {
	t.Helper()
	if _, err := nbt.Parse(got); err != nil || !root(parse(got)).equal(root(parse(want.NBT()))) {
		t.Errorf("got (%v)%s\nwant%s", err, show(got), show(want.NBT()))
	}
}

func attribute(id string, base float64, modifiers ...any) c {
	a := c{"id": "minecraft:" + id, "base": base}
	if modifiers != nil {
		a["modifiers"] = l(modifiers)
	}
	return a
}

func modifier(id string) c { return c{"id": id, "amount": 0.5, "operation": "add_multiplied_total"} }

func TestWhatArrivesInAFile(t *testing.T) {
	haste, hasted, boots := modifier("minecraft:effect.haste"), l{c{"id": "minecraft:haste"}}, modifier("plugin:boots")
	oldHaste := c{"Name": "effect.minecraft.haste 1", "Amount": 0.5, "Operation": 2, "UUID": []int32{1, 2, 3, 4}}
	alive, dead := float32(20), float32(0)
	for name, test := range map[string]struct {
		keys           Keys
		from, to, want c
		doubtful       []string
	}{
		"an effect brings its modifier, and no base": {
			keys: KeysOf("effects"),
			from: c{"active_effects": hasted, "attributes": l{attribute("attack_speed", 9, haste, boots), attribute("luck", 3)}},
			to:   c{"attributes": l{attribute("scale", 2), attribute("attack_speed", 5)}},
			want: c{"active_effects": hasted, "attributes": l{attribute("scale", 2), attribute("attack_speed", 5, haste)}},
		},
		"an attribute that the target lacks gets vanilla's base": {
			keys: KeysOf("effects"),
			from: c{"active_effects": hasted, "attributes": l{attribute("attack_speed", 9, haste)}}, to: c{"Air": 1},
			want: c{"Air": 1, "active_effects": hasted, "attributes": l{attribute("attack_speed", 4, haste)}},
		},
		"an effect that ended takes its modifier along": {
			keys: KeysOf("effects"), from: c{},
			to:   c{"active_effects": hasted, "attributes": l{attribute("attack_speed", 5, boots, haste)}},
			want: c{"attributes": l{attribute("attack_speed", 5, boots)}},
		},
		"also with a list of keys that lacks the modifiers": {
			keys: Only("ActiveEffects"), from: c{"ActiveEffects": l{c{"Id": int8(1)}}},
			to:   c{"Attributes": l{c{"Name": "generic.attackSpeed", "Base": 4.0, "Modifiers": l{oldHaste}}}},
			want: c{"ActiveEffects": l{c{"Id": int8(1)}}, "Attributes": l{c{"Name": "generic.attackSpeed", "Base": 4.0}}},
		},
		"health brings its maximum, and leaves the target's effect on it": {
			keys: KeysOf("health"),
			from: c{"Health": float32(30), "attributes": l{attribute("max_health", 30, boots), attribute("luck", 1)}},
			to:   c{"attributes": l{attribute("max_health", 10, modifier("minecraft:effect.health_boost"))}},
			want: c{"Health": float32(30), "attributes": l{attribute("max_health", 30, boots, modifier("minecraft:effect.health_boost"))}},
		},
		"a maximum that the source lacks is the default": {
			keys: KeysOf("health"), from: c{"Health": alive}, to: c{"attributes": l{attribute("max_health", 40), attribute("luck", 1)}},
			want: c{"Health": alive, "attributes": l{attribute("luck", 1)}},
		},
		"old attributes get the form of the file's new version": {
			keys: KeysOf("inventory", "health"),
			from: c{"DataVersion": v1_21_3, "attributes": l{attribute("max_health", 30)}},
			to:   c{"DataVersion": v1_20_4, "Attributes": l{c{"Name": "minecraft:generic.max_health", "Base": 10.0}, c{"Name": "minecraft:generic.attack_speed", "Base": 5.0, "Modifiers": l{oldHaste}}}},
			want: c{"DataVersion": v1_21_3, "attributes": l{attribute("attack_speed", 5, haste), attribute("max_health", 30)}},
		},
		"new attributes get an older form, without a modifier that would never end": {
			keys: KeysOf("inventory"), from: c{"DataVersion": v1_20_4},
			to:   c{"DataVersion": v1_21_3, "attributes": l{attribute("attack_speed", 5, haste)}},
			want: c{"DataVersion": v1_20_4, "Attributes": l{c{"Name": "minecraft:generic.attack_speed", "Base": 5.0}}},
		},
		"a dead player brings what the respawn needs": {
			keys: KeysOf("health", "xp"),
			from: c{"Health": dead, "bukkit": c{"keepLevel": int8(0), "newLevel": 7, "firstPlayed": int64(1)}},
			to:   c{"Health": alive, "bukkit": c{"keepLevel": int8(1), "newLevel": 0, "firstPlayed": int64(2)}},
			want: c{"Health": dead, "bukkit": c{"keepLevel": int8(0), "newLevel": 7, "firstPlayed": int64(2)}},
		},
		"a death elsewhere does not cost XP that is local": {
			keys: KeysOf("health"), from: c{"Health": dead, "bukkit": c{"keepLevel": int8(0)}}, to: c{"XpLevel": 9},
			want: c{"Health": dead, "XpLevel": 9, "bukkit": c{"keepLevel": int8(1)}},
		},
		"who has respawned elsewhere is not put where they died": {
			keys: KeysOf("health"), from: c{"Health": alive},
			to:   c{"Health": dead, "Pos": pos(0, -200, 0), "Dimension": "minecraft:the_end", "WorldUUIDMost": int64(1), "Fire": int16(99), "fall_distance": 80.0, "Tags": l{"a"}},
			want: atSpawn(c{"Health": alive, "Tags": l{"a"}}),
		},
		"who is still dead stays there": {
			keys: KeysOf("health"), from: c{"Health": dead}, to: c{"Health": dead, "Pos": pos(0, -200, 0)},
			want: c{"Health": dead, "Pos": pos(0, -200, 0)},
		},
		"a place of death does not travel without the death": {
			keys: KeysOf("location"), from: c{"Health": dead, "Pos": pos(0, -200, 0)}, to: c{"Health": alive, "Pos": pos(5, 5, 5)},
			want: atSpawn(c{"Health": alive}),
		},
		"a location overrules the id of the Bukkit world": {
			keys: KeysOf("location"), from: c{"Pos": pos(5, 5, 5), "Dimension": "mod:mine", "WorldUUIDMost": int64(1)},
			to:   c{"Pos": pos(6, 6, 6), "Dimension": overworld, "WorldUUIDMost": int64(2)},
			want: c{"Pos": pos(5, 5, 5), "Dimension": "mod:mine"},
		},
		"a location in a dimension that the target lacks stays behind": {
			keys: KeysOf("location"), from: c{"Pos": pos(5, 5, 5), "Dimension": "mod:moon"}, to: c{"Pos": pos(6, 6, 6), "Dimension": overworld},
			want: c{"Pos": pos(6, 6, 6), "Dimension": overworld},
		},
		"a blacklist brings nothing of the other world": {
			from: c{"Pos": pos(5, 5, 5), "WorldUUIDMost": int64(1), "Paper.Origin": pos(1, 1, 1), "Bukkit.persist": int8(0), "RootVehicle": c{"Entity": c{}}, "Paper": c{"LastSeen": 1}},
			to:   c{"Pos": pos(6, 6, 6), "WorldUUIDMost": int64(2)},
			want: c{"Pos": pos(5, 5, 5), "WorldUUIDMost": int64(2), "Paper": c{"LastSeen": 1}},
		},
		"a blacklist of the position keeps all coordinates apart": {
			keys: Keys{Names: []string{"Pos"}}, from: c{"Dimension": "mod:mine", "respawn": c{"pos": []int32{1, 1, 1}}, "XpLevel": 1},
			to: c{"Pos": pos(6, 6, 6)}, want: c{"Pos": pos(6, 6, 6), "XpLevel": 1},
		},
		"a path takes one mod's data": {
			keys: Only("Caps.a:b.c"), from: c{"Caps": c{"a:b": c{"c": 1, "d": 1}, "e": 1}}, to: c{"Caps": c{"a:b": c{"c": 2, "d": 2}, "e": 2}},
			want: c{"Caps": c{"a:b": c{"c": 1, "d": 2}, "e": 2}},
		},
		"a path that the source lacks is removed": {
			keys: Only("Caps.a"), from: c{}, to: c{"Caps": c{"a": 2, "e": 2}}, want: c{"Caps": c{"e": 2}},
		},
		"a blacklist keeps a path local": {
			keys: Keys{Names: []string{"Caps.home"}}, from: c{"Caps": c{"ring": 1, "home": 1}}, to: c{"Caps": c{"ring": 2, "home": 2, "old": 2}},
			want: c{"Caps": c{"ring": 1, "home": 2}},
		},
		"a top-level key with a dot is no path": {
			keys: Only("a.b"), from: c{"a.b": 1, "a": c{"b": 1}}, to: c{"a.b": 2, "a": c{"b": 2}}, want: c{"a.b": 1, "a": c{"b": 2}},
		},
		"a bed gets the form of 1.21.5": {
			keys: KeysOf("inventory"), from: c{"DataVersion": v1_21_5},
			to:   c{"DataVersion": v1_21_3, "SpawnX": 1, "SpawnY": 2, "SpawnZ": 3, "SpawnAngle": float32(9), "SpawnForced": int8(1), "FallDistance": float32(2), "enteredNetherPosition": c{"x": 1.0, "y": 2.0, "z": 3.0}},
			want: c{"DataVersion": v1_21_5, "respawn": c{"pos": []int32{1, 2, 3}, "angle": float32(9), "forced": int8(1)}, "fall_distance": 2.0, "entered_nether_pos": pos(1, 2, 3)},
		},
		"and that of 1.21.9": {
			keys: KeysOf("inventory"), from: c{"DataVersion": v1_21_11}, to: c{"DataVersion": v1_21_3, "SpawnX": 1, "SpawnY": 2, "SpawnZ": 3, "SpawnAngle": float32(9)},
			want: c{"DataVersion": v1_21_11, "respawn": c{"pos": []int32{1, 2, 3}, "yaw": float32(9), "pitch": float32(0), "dimension": overworld}},
		},
		"local items and a parrot stay across an upgrade, in doubt": {
			keys: KeysOf("inventory"), from: c{"DataVersion": v1_21_5, "Inventory": holding("mace")},
			to:       c{"DataVersion": v1_21_3, "EnderItems": holding("elytra"), "ShoulderEntityLeft": c{"id": "minecraft:parrot"}},
			want:     c{"DataVersion": v1_21_5, "Inventory": holding("mace"), "EnderItems": holding("elytra"), "ShoulderEntityLeft": c{"id": "minecraft:parrot"}},
			doubtful: []string{"EnderItems", "ShoulderEntityLeft"},
		},
		"local items keep their version if no items arrive": {
			keys: KeysOf("xp"), from: c{"DataVersion": v1_21_5, "XpLevel": 3}, to: c{"DataVersion": v1_21_3, "Inventory": holding("elytra"), "SpawnX": 1},
			want: c{"DataVersion": v1_21_3, "XpLevel": 3, "Inventory": holding("elytra"), "SpawnX": 1},
		},
	} {
		t.Run(name, func(t *testing.T) {
			p := plan(t, arrival(test.keys, test.from.NBT(), test.to.NBT()))
			fileIs(t, p.Files[NBT], test.want)
			if !slices.Equal(p.Doubtful, test.doubtful) || (p.Risk == Doubtful) != (test.doubtful != nil) {
				t.Errorf("in doubt: %v, at risk %d", p.Doubtful, p.Risk)
			}
		})
	}
}

func TestANewcomerStartsInTheDimensionOfTheSpawn(t *testing.T) {
	a := arrival(KeysOf("xp"), c{"XpLevel": 1}.NBT(), nil)
	a.Terrain = flat{"minecraft:the_nether"}
	fileIs(t, plan(t, a).Files[NBT], atSpawn(c{"XpLevel": 1, "playerGameType": 0, "Dimension": "minecraft:the_nether"}))
}

func TestWhatANoteChanges(t *testing.T) {
	both, inventory := KeysOf("inventory", "enderChest"), KeysOf("inventory")
	file := c{"Inventory": holding("stick"), "EnderItems": holding("elytra"), "Pos": pos(1, 1, 1)}
	record := c{"Inventory": holding("dirt"), "EnderItems": holding("beacon")}
	after := c{"Inventory": holding("dirt"), "EnderItems": holding("beacon"), "Pos": pos(1, 1, 1)}
	noChest := c{"Inventory": holding("dirt"), "Pos": pos(1, 1, 1)}
	saved := func(keys Keys, file c) Note { return Note{}.Saved(Parts{NBT: file.NBT()}, Filter{Keys: keys}, true, 0) }
	for name, test := range map[string]struct {
		note           Note
		filter, stored Keys
		deleted        uint64
		want           c
		risk           Risk
	}{
		"stored":            {saved(both, file), both, both, 0, after, None},
		"never stored":      {Note{}, both, both, 0, after, Unstored},
		"changed since":     {saved(both, record), both, both, 0, after, Changed},
		"doubted":           {saved(both, file).Doubted(), both, both, 0, after, Unstored},
		"widened":           {saved(inventory, file), both, both, 0, after, Unstored},
		"narrowed":          {saved(both, file), inventory, both, 0, noChest, Unstored},
		"always narrow":     {saved(inventory, file), inventory, both, 0, c{"Inventory": holding("dirt"), "EnderItems": holding("elytra"), "Pos": pos(1, 1, 1)}, None},
		"deleted":           {saved(both, file), both, Only(), 7, c{"Pos": pos(1, 1, 1)}, Unstored},
		"deleted, imported": {Note{}, both, Only(), 7, c{"Pos": pos(1, 1, 1)}, Unstored},
		"deleted, and seen": {Note{Deleted: 7}, both, Only(), 7, file, None},
		"deleted, and back": {saved(both, file), both, inventory, 7, noChest, Unstored},
		"no record":         {saved(both, file), both, Only(), 0, file, None},
	} {
		t.Run(name, func(t *testing.T) {
			a := arrival(test.stored, record.NBT(), file.NBT())
			if a.Filter.Keys, a.Note, a.Deleted = test.filter, test.note, test.deleted; Empty(test.stored) {
				a.Stored = nil
			}
			p := plan(t, a)
			if fileIs(t, p.Files[NBT], test.want); p.Risk != test.risk {
				t.Errorf("the risk is %d, want %d", p.Risk, test.risk)
			}
			a.Local, a.Note = p.Files, p.Note
			if again := plan(t, a); again.Risk != None || !bytes.Equal(again.Files[NBT], p.Files[NBT]) {
				t.Errorf("a second join has the risk %d, and gives%s", again.Risk, show(again.Files[NBT]))
			}
		})
	}
}

func TestAServerThatSharesMoreBringsInWhatTheRecordLacks(t *testing.T) {
	keys := Union(KeysOf("inventory", "enderChest", "xp", "pluginData"), Only("mod"))
	a := arrival(keys, c{"Inventory": l{}, "EnderItems": l{}, "Score": 1, "BukkitValues": c{"a": 1, "b": 1}}.NBT(),
		c{"Inventory": holding("dirt"), "EnderItems": holding("elytra"), "Score": 9, "BukkitValues": c{"b": 2, "c": 2}, "mod": 1}.NBT())
	a.Note = Note{}.Saved(a.Local, Filter{Keys: KeysOf("inventory")}, true, 0)
	p := plan(t, a)
	fileIs(t, p.Files[NBT], c{"Inventory": l{}, "EnderItems": holding("elytra"), "Score": 9, "BukkitValues": c{"a": 1, "b": 1, "c": 2}, "mod": 1})
	if p.Risk != Unstored || p.Note.Shared.Has("EnderItems") {
		t.Errorf("the risk is %d, and the note has %v", p.Risk, p.Note.Shared)
	}
	// That session may have stored the elytra and put it away, even if the note has missed its save.
	a.Local, a.Note = p.Files, p.Note
	if p = plan(t, a); hasItem(parse(p.Files[NBT]).Get("EnderItems")) || p.Risk != Unstored {
		t.Errorf("a second join has the risk %d, and gives%s", p.Risk, show(p.Files[NBT]))
	}
}

func TestRecipesAndTheirAdvancementsStayTogether(t *testing.T) {
	book := func(recipes ...any) c { return c{"recipeBook": c{"recipes": l(recipes)}} }
	const theirs, ours = `{"m:recipes/x/a":{"done":true},"m:recipes/x/c":{"done":false},"m:story":1}`, `{"m:recipes/x/b":{"done":true}}`
	start := func(stored Keys) Arrival {
		a := arrival(stored, book("m:a").NBT(), book("m:b").NBT())
		a.Filter.Keys, a.Others, a.Local[Advancements] = KeysOf(Recipes), Parts{Advancements: []byte(theirs)}, []byte(ours)
		return a
	}
	a := start(KeysOf(Recipes))
	fileIs(t, plan(t, a).Files[NBT], book("m:a"))
	// The first time that a server shares its book, neither side loses a recipe.
	a.Note.Shared = &Keys{Only: true}
	fileIs(t, plan(t, a).Files[NBT], book("m:a", "m:b"))
	// A record without a book still has the advancements.
	fileIs(t, plan(t, start(Only())).Files[NBT], book("m:b", "m:a"))

	a.Filter = Filter{Keys: Only(), OwnRecipes: true}
	p := plan(t, a)
	if fileIs(t, p.Files[NBT], book("m:b")); string(p.Files[Advancements]) != `{"m:recipes/x/b":{"done":true},"m:story":1}` {
		t.Errorf("a server with its own recipes has %s", p.Files[Advancements])
	}
}

func TestItemsKeepTheirOwnVersionsInTheRecord(t *testing.T) {
	inventory, chest := KeysOf("inventory"), KeysOf("enderChest")
	save := func(s Stored, keys Keys, file c) Stored {
		next, _ := s.Save(Stored{File: parse(file.NBT()), Keys: keys}, false)
		return next
	}
	s := Stored{File: parse(c{"DataVersion": 1, "Inventory": holding("grass"), "EnderItems": holding("scute")}.NBT()), Keys: Union(inventory, chest)}
	if got := s.Stranded(inventory); !slices.Equal(got, []string{"EnderItems"}) {
		t.Fatalf("stranded: %v", got)
	}
	s.Versions = s.Tracked()
	s = save(save(s, KeysOf("xp"), c{"DataVersion": 2, "XpLevel": 1}), inventory, c{"DataVersion": 2, "Inventory": holding("short_grass")})
	fileIs(t, s.View(inventory).Bytes(), c{"DataVersion": 2, "Inventory": holding("short_grass")})
	fileIs(t, s.View(chest).Bytes(), c{"DataVersion": 1, "EnderItems": holding("scute")})
	if s.Stranded(chest) != nil || Newest(Version(s.File), s.Versions, inventory) != 2 || Newest(Version(s.File), s.Versions, chest) != 1 {
		t.Errorf("the versions are %v", s.Versions)
	}
	if s = save(s, chest, c{"DataVersion": 2, "EnderItems": l{}}); s.Versions != nil || Version(s.File) != 2 {
		t.Errorf("after both upgrades the versions are %d and %v", Version(s.File), s.Versions)
	}
}

func TestHowACrashedGamesFilesStand(t *testing.T) {
	files := func(item string, saved int64, ticks int) Parts {
		return Parts{NBT: c{"Inventory": holding(item), "bukkit": c{"lastPlayed": saved}}.NBT(), Stats: fmt.Appendf(nil, `{"minecraft:play_time" : %d}`, ticks)}
	}
	note := Note{}.Saved(files("stick", 0, 0), Filter{}, true, 0).Saved(files("elytra", 50, 500), Filter{}, true, 0)
	for name, test := range map[string]struct {
		files Parts
		want  Age
		news  int
	}{
		"saved later":            {files("x", 51, 0), Later, 2},
		"played longer":          {files("x", 0, 501), Later, 2},
		"saved earlier":          {files("x", 49, 501), Earlier, 2},
		"played less":            {files("x", 0, 499), Earlier, 2},
		"stored before":          {files("stick", 0, 501), Earlier, 2},
		"nothing shows":          {files("x", 50, 500), Unproven, 2},
		"the last save":          {files("elytra", 50, 501), Later, 1},
		"only the stats go back": {files("x", 51, 499), Later, 1},
	} {
		if news, age := note.Recover(test.files, 0); age != test.want || len(news) != test.news {
			t.Errorf("%s: the age is %d, with %d parts", name, age, len(news))
		}
	}
}
