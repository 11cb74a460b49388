package codec

import (
	"crypto/sha256"
	"slices"

	"playerbridge/codec/nbt"
	"playerbridge/internal/playerfile"
)

// The JSON parts that a Minecraft server keeps beside its NBT.
const (
	Stats        = playerfile.Stats
	Advancements = playerfile.Advancements
)

// Filter is what one server syncs. The zero Filter syncs everything.
type Filter struct {
	Keys Keys `cbor:"1,keyasint,omitzero" json:"keys"`
	// Skip names the parts that it does not sync.
	Skip []string `cbor:"2,keyasint,omitempty" json:"skip,omitempty"`
	// Files has the patterns of the mods' files that it reads and writes in a world.
	Files []string `cbor:"3,keyasint,omitempty" json:"files,omitempty"`
	// OwnRecipes leaves out the advancements that unlock recipes.
	OwnRecipes bool `cbor:"4,keyasint,omitempty" json:"ownRecipes,omitempty"`
}

// Keys is a set of NBT keys: with Only the Names, and otherwise all but those.
// A name is a top-level key, or a path with dots. The zero value has every key.
type Keys = playerfile.Keys

// noRecipes is what advancements speak for that were saved with OwnRecipes.
var noRecipes = Keys{Names: []string{playerfile.Recipes}}

// Syncs reports whether the server syncs a part.
func (f Filter) Syncs(part string) bool { return !slices.Contains(f.Skip, part) }

// Sum is the Part.Sum that Pack gives raw NBT, which must be whole.
func (f Filter) Sum(raw []byte) [sha256.Size]byte {
	file, _ := nbt.Parse(raw)
	return sha256.Sum256(playerfile.Select(file, f.Keys).Bytes())
}
