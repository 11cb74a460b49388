package codec

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"playerbridge/codec/nbt"
	"playerbridge/internal/playerfile"
	"playerbridge/internal/sample"
)

const versionKey = "DataVersion"

// No set lists the last of these, so it stands for all other keys.
var modelKeys = []string{"a", "b", "c", "d", "other"}

// randomKeys returns a set that is unsorted and may repeat names, and its members.
func randomKeys(r *rand.Rand) (Keys, map[string]bool) {
	keys, members := Keys{Only: r.IntN(2) == 0}, map[string]bool{}
	for _, name := range modelKeys {
		members[name] = !keys.Only
	}
	for range r.IntN(6) {
		name := modelKeys[r.IntN(len(modelKeys)-1)]
		keys.Names, members[name] = append(keys.Names, name), keys.Only
	}
	if r.IntN(4) == 0 {
		keys.Names = append(keys.Names, versionKey)
	}
	return keys, members
}

func TestKeysBehaveAsSets(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		a, inA := randomKeys(r)
		b, inB := randomKeys(r)
		both, either, covers := a.Intersect(b), playerfile.Union(a, b), true
		for _, name := range modelKeys {
			covers = covers && (inA[name] || !inB[name])
			if a.Has(name) != inA[name] || both.Has(name) != (inA[name] && inB[name]) || either.Has(name) != (inA[name] || inB[name]) {
				t.Fatalf("%v and %v give %v and %v, which is wrong about %q", a, b, both, either, name)
			}
		}
		if a.Covers(b) != covers {
			t.Fatalf("%v covers %v: got %t", a, b, !covers)
		}
		if !playerfile.Same(both, b.Intersect(a)) || !playerfile.Same(either, playerfile.Union(b, a)) {
			t.Fatalf("%v and %v give %v and %v, which depend on the order", a, b, both, either)
		}
	}
}

func TestSavesUnderAnyFiltersActLikeWritesToAMap(t *testing.T) {
	for seed := range uint64(200) {
		r := rand.New(rand.NewPCG(seed, 2))
		var stored Snapshot
		values, spoken := map[string]int64{}, map[string]bool{}
		for step := range 12 {
			keys, synced := randomKeys(r)
			deletes, source := r.IntN(6) == 0, sample.Compound{versionKey: 7}
			for _, name := range modelKeys {
				present := !deletes && r.IntN(3) > 0
				if present {
					source[name] = int64(step)
				}
				if synced[name] {
					delete(values, name)
					if spoken[name] = true; present {
						values[name] = int64(step)
					}
				}
			}
			parts := Parts{NBT: source.NBT()}
			if deletes {
				parts[NBT] = nil
			}
			changes, err := Filter{Keys: keys.Intersect(Keys{})}.Pack(parts, stored, 1<<20)
			if err != nil {
				t.Fatal(err)
			}
			before := maps.Clone(stored)
			next := stored.With(changes)
			if !stored.Equal(before) || !next.With(changes).Equal(next) {
				t.Fatalf("seed %d, step %d: With changed its receiver, or a repeat changed the result", seed, step)
			}
			stored = next
			if deletes && len(values) == 0 {
				if clear(spoken); len(stored) > 0 {
					t.Fatalf("seed %d, step %d: an emptied part stays", seed, step)
				}
				continue
			}
			want := maps.Clone(values)
			want[versionKey] = 7
			part := stored[NBT]
			wrong := slices.ContainsFunc(modelKeys, func(name string) bool { return part.Keys.Has(name) != spoken[name] })
			if got := numbers(t, part); !maps.Equal(got, want) || wrong || part.Version != 7 {
				t.Fatalf("seed %d, step %d: got %v for %v at version %d, want %v for %v", seed, step, got, part.Keys, part.Version, want, spoken)
			}
		}
	}
}

func numbers(t *testing.T, part Part) map[string]int64 {
	t.Helper()
	raw, err := part.Bytes()
	if err != nil {
		t.Fatal(err)
	}
	file, err := nbt.Parse(raw)
	if err != nil {
		t.Fatal(err)
	}
	found := map[string]int64{}
	for name, tag := range file.All() {
		found[name], _ = tag.Int()
	}
	return found
}
