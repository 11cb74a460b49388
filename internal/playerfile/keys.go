// Package playerfile knows what the keys of Minecraft's player files mean: which
// belong together, how versions spell them, and how two files are merged. It does no I/O.
package playerfile

import (
	"slices"
	"strings"
)

// versionKey travels with every nbt part, whatever the filter says.
const versionKey = "DataVersion"

// except starts a path that is the opposite of the listed path above it. Only the union
// or intersection of a whitelist and a blacklist needs one.
const except = "!"

// Keys is a set of NBT keys. A name is a top-level key, or a path with dots. The zero value has every key.
type Keys struct {
	// Only makes Names the whole set. Otherwise they are what it lacks.
	Only  bool     `cbor:"1,keyasint,omitempty" json:"only,omitempty"`
	Names []string `cbor:"2,keyasint,omitempty" json:"names,omitempty"`
}

// Only is the set of just these keys.
func Only(names ...string) Keys { return Keys{Only: true, Names: names}.Intersect(Keys{}) }

// Has reports whether the set has a top-level key. Paths may make exceptions inside it.
func (k Keys) Has(name string) bool { return k.at(name, !k.Only) }

// at reports whether the set has a path, given whether it has the one above.
func (k Keys) at(path string, above bool) bool {
	for _, name := range k.Names {
		if name == path {
			return k.Only
		}
		if excepted, is := exception(name); is && excepted == path {
			return !k.Only
		}
	}
	return above
}

func exception(name string) (path string, is bool) {
	if path, is = strings.CutPrefix(name, except); is && strings.Contains(path, ".") {
		return path, true
	}
	return name, false
}

// reaches is at for a path of which it is not known where the file nests.
func (k Keys) reaches(path string) bool { return k.at(path, k.reachesAbove(path)) }

func (k Keys) reachesAbove(path string) bool {
	if dot := strings.LastIndexByte(path, '.'); dot >= 0 {
		return k.reaches(path[:dot])
	}
	return !k.Only
}

// splits reports whether the set treats something inside a path otherwise than the path itself.
func (k Keys) splits(path string, has bool) bool {
	return slices.ContainsFunc(k.Names, func(name string) bool {
		inner, excepted := exception(name)
		return len(inner) > len(path) && inner[len(path)] == '.' && strings.HasPrefix(inner, path) && (k.Only != excepted) != has
	})
}

// Covers reports whether k has every key that other has, even if a name with a dot is a top-level key.
func (k Keys) Covers(other Keys) bool {
	return Empty(Without(other, k)) && !slices.ContainsFunc(other.Names, func(name string) bool {
		return name != versionKey && other.Has(name) && !k.Has(name)
	})
}

// Intersect returns the keys that both have.
func (k Keys) Intersect(other Keys) Keys {
	both := Keys{Only: k.Only || other.Only}
	for _, name := range slices.Concat(k.Names, other.Names) {
		switch path, _ := exception(name); {
		case path == versionKey:
		case (k.reaches(path) && other.reaches(path)) == both.Only:
			both.Names = append(both.Names, path)
		case (k.reachesAbove(path) && other.reachesAbove(path)) == both.Only:
			both.Names = append(both.Names, except+path)
		}
	}
	slices.Sort(both.Names)
	both.Names = slices.Compact(both.Names)
	return both
}

// Union returns the keys that either has.
func Union(a, b Keys) Keys { return a.complement().Intersect(b.complement()).complement() }

// Without returns the keys of a that b lacks.
func Without(a, b Keys) Keys { return a.Intersect(b.complement()) }

// Empty reports whether a set has no key.
func Empty(k Keys) bool { return k.Only && len(k.Names) == 0 }

// Same reports whether two sets are written alike.
func Same(a, b Keys) bool { return a.Only == b.Only && slices.Equal(a.Names, b.Names) }

func (k Keys) complement() Keys { return Keys{Only: !k.Only, Names: k.Names} }
