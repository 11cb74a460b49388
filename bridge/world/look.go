package world

import (
	"io/fs"
	"os"
)

// Look is what the file system says about a player's files. Unlike a Stamp it
// is cheap, and it changes when a file is written again with the same content.
type Look [len(parts)]fs.FileInfo

// Look reads no file.
func (w World) Look(player string) (look Look) {
	for i, part := range parts {
		look[i], _ = os.Stat(w.path(part, player, 0))
	}
	return look
}

// Same reports whether no file was written between two looks.
func (l Look) Same(other Look) bool {
	for i := range l {
		if !same(l[i], other[i]) {
			return false
		}
	}
	return true
}

// SamePlayerFile is Same for the .dat file alone.
func (l Look) SamePlayerFile(other Look) bool { return same(l[0], other[0]) }

func same(a, b fs.FileInfo) bool {
	if a == nil || b == nil {
		return a == nil && b == nil
	}
	return a.ModTime().Equal(b.ModTime()) && a.Size() == b.Size() && os.SameFile(a, b)
}
