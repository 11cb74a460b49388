package codec

import (
	"crypto/sha256"
	"slices"

	"playerbridge/codec/nbt"
)

// The JSON parts that a Minecraft server keeps beside its NBT.
const (
	Stats        = "stats"
	Advancements = "advancements"
)

// versionKey travels with every nbt part, whatever the filter says.
const versionKey = "DataVersion"

// Filter is what one server syncs. The zero Filter syncs everything.
type Filter struct {
	Keys Keys
	// Skip names the parts that it does not sync.
	Skip []string
}

// Keys is a set of top-level NBT keys. The zero value has every key.
type Keys struct {
	// Only makes Names the whole set. Otherwise they are what it lacks.
	Only  bool     `cbor:"1,keyasint,omitempty"`
	Names []string `cbor:"2,keyasint,omitempty"`
}

// Has reports whether the set has a key.
func (k Keys) Has(name string) bool { return slices.Contains(k.Names, name) == k.Only }

func (k Keys) travels(name string) bool { return name == versionKey || k.Has(name) }

// Covers reports whether k has every key that other has.
func (k Keys) Covers(other Keys) bool {
	rest := other.Intersect(k.complement())
	return rest.Only && len(rest.Names) == 0
}

// Intersect returns the keys that both have.
func (k Keys) Intersect(other Keys) Keys {
	both := Keys{Only: k.Only || other.Only}
	for _, name := range slices.Concat(k.Names, other.Names) {
		if name != versionKey && (k.Has(name) && other.Has(name)) == both.Only {
			both.Names = append(both.Names, name)
		}
	}
	slices.Sort(both.Names)
	both.Names = slices.Compact(both.Names)
	return both
}

func (k Keys) union(other Keys) Keys {
	return k.complement().Intersect(other.complement()).complement()
}

func (k Keys) complement() Keys { return Keys{Only: !k.Only, Names: k.Names} }

func (k Keys) equal(other Keys) bool {
	return k.Only == other.Only && slices.Equal(k.Names, other.Names)
}

// Syncs reports whether the server syncs a part.
func (f Filter) Syncs(part string) bool { return !slices.Contains(f.Skip, part) }

// Sum is the Part.Sum that Pack gives raw NBT, which must be whole.
func (f Filter) Sum(raw []byte) [sha256.Size]byte {
	file, _ := nbt.Parse(raw)
	return sha256.Sum256(file.Filter(f.Keys.travels).Bytes())
}
