package hook

import (
	"cmp"
	"slices"
)

// filter is the join's answer about the nbt part. With no mode it has every key.
type filter struct {
	Mode   string   `cbor:"mode"`
	Keys   []string `cbor:"keys"`
	hasNBT bool
}

// SpeaksFor reports whether the join's nbt part decides a top-level key. The
// game removes such a key if the part lacks it, and keeps its own value of any other.
func (s *Session) SpeaksFor(key string) bool {
	f := s.filter
	return f.hasNBT && (key == "DataVersion" || slices.Contains(f.Keys, key) == (f.Mode == "whitelist"))
}

// SaveFromWorld is Save with the player's files, which a sidecar that has the
// world setting reads when the call arrives. Have the game write them first.
func (s *Session) SaveFromWorld(reason Reason) *Receipt {
	return s.submit(&write{reason: cmp.Or(reason, Autosave), fromWorld: true})
}

// LeaveFromWorld is Leave with the player's files. Call it after the game's last
// write of them. While the player file is damaged, the call is repeated.
func (s *Session) LeaveFromWorld() *Receipt {
	return s.submit(&write{leave: true, fromWorld: true})
}
