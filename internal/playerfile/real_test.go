package playerfile

import (
	"bytes"
	"slices"
	"testing"

	"playerbridge/internal/sample"
)

// worlds keys are those of real files that stay in their world under every `sync`.
var worlds = []string{
	"Air", "Brain", "Fire", "HurtByTimestamp", "HurtTime", "Invulnerable", "PortalCooldown", "Tags", "UUID", "UUIDLeast", "UUIDMost",
	"current_impulse_context_reset_grace_time", "ignore_fall_damage_from_current_explosion", "spawn_extra_particles_on_fall", "warden_spawn_tracker",
}

func realPlayers(t *testing.T) []sample.RealPlayer {
	players, err := sample.Real()
	if err != nil {
		t.Fatal(err)
	}
	if len(players) == 0 {
		t.Skip("BRIDGE_TEST_DATA is not set")
	}
	return players
}

func TestEveryKeyOfARealFileIsDecided(t *testing.T) {
	for _, p := range realPlayers(t) {
		for name := range parse(p.Parts[NBT]).All() {
			if !InGroup(name) && !isAttributes(name) && !slices.Contains(slices.Concat(worlds, placed, bound), name) {
				t.Errorf("%s has the key %s", p.Version, name)
			}
		}
	}
}

func TestEachRealPlayerArrivesInEachOthersFile(t *testing.T) {
	players, keys := realPlayers(t), defaults()
	for _, from := range players {
		source := root(parse(from.Parts[NBT]))
		if same := plan(t, arrival(keys, from.Parts[NBT], from.Parts[NBT])); !bytes.Equal(same.Files[NBT], from.Parts[NBT]) || same.Risk != None {
			t.Errorf("%s %s is changed by a join to their own file", from.Version, from.ID)
		}
		for _, to := range players {
			got, local := root(parse(plan(t, arrival(keys, from.Parts[NBT], to.Parts[NBT])).Files[NBT])), root(parse(to.Parts[NBT]))
			whole := func(f field) bool { return keys.Has(f.name) }
			same := func(path string) bool {
				return cut(got, Only(path)).only(attributeKeys...).equal(cut(source, Only(path)).only(attributeKeys...))
			}
			bed := func(c compound) bool { return c.has("respawn") || c.has("SpawnX") }
			switch {
			case !got.where(whole).equal(source.where(whole)), versionOf(got) != versionOf(source):
				t.Errorf("%s in %s: the synced keys differ", from.Version, to.Version)
			case !same(effectsPath), !same(maxHealthPath):
				t.Errorf("%s in %s: the modifiers or the maximum health differ", from.Version, to.Version)
			case !got.only(worlds...).equal(local.only(worlds...)), !got.only("Pos").equal(local.only("Pos")) && !dead(local), bed(got) != bed(local):
				t.Errorf("%s in %s: the local keys differ", from.Version, to.Version)
			case got.has("SpawnX") && versionOf(got) >= inlinePositions, got.has(modern.list) && versionOf(got) < modernAttributes, got.has(legacy.list) && versionOf(got) >= modernAttributes:
				t.Errorf("%s in %s: a key has a form that the version does not read", from.Version, to.Version)
			}
		}
	}
}
