package codec

import (
	"crypto/sha256"
	"encoding/binary"
	"maps"
	"slices"

	"playerbridge/internal/playerfile"
)

// Snapshot is a player's stored parts by name. Nil means a new player.
type Snapshot map[string]Part

// Changes is what one save does to a snapshot. A nil part is deleted, and
// an nbt part replaces only the keys that it speaks for.
type Changes map[string]*Part

// With returns the snapshot after the changes, and leaves s as it is.
func (s Snapshot) With(changes Changes) Snapshot {
	next := maps.Clone(s)
	for name, part := range changes {
		var merged Part
		stays := part != nil
		if stays {
			merged, stays = part.over(name, s[name])
		}
		if !stays {
			delete(next, name)
			continue
		}
		if next == nil {
			next = Snapshot{}
		}
		next[name] = merged
	}
	return next
}

// Equal reports whether both hold the same parts with the same content.
func (s Snapshot) Equal(other Snapshot) bool {
	return (s == nil) == (other == nil) && maps.EqualFunc(s, other, func(a, b Part) bool { return a.Sum == b.Sum && playerfile.Same(a.Keys, b.Keys) })
}

// Size is the snapshot's uncompressed size in bytes.
func (s Snapshot) Size() int {
	size := 0
	for _, part := range s {
		size += part.Size
	}
	return size
}

// Unpack decompresses every part. Its errors wrap ErrUnreadable.
func (s Snapshot) Unpack() (Parts, error) { return Filter{}.Unpack(s) }

// Size is the changed parts' uncompressed size in bytes.
func (c Changes) Size() (size int) {
	for _, part := range c {
		if part != nil {
			size += part.Size
		}
	}
	return size
}

// Mark is a short digest, which tells a repeated save from a different one.
func (c Changes) Mark() uint64 {
	hash := sha256.New()
	for _, name := range slices.Sorted(maps.Keys(c)) {
		var sum [sha256.Size]byte
		if part := c[name]; part != nil {
			sum = part.Sum
		}
		hash.Write(binary.AppendUvarint(nil, uint64(len(name))))
		hash.Write([]byte(name))
		hash.Write(sum[:])
	}
	return binary.BigEndian.Uint64(hash.Sum(nil))
}
