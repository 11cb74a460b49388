package folder

import (
	"os"
	"path/filepath"

	"playerbridge/internal/names"
)

// Known returns the note that says which player file in the world may be
// overwritten, because its content is stored. It is "" if there is none.
func (f *Folder) Known(player string) string {
	note, _ := os.ReadFile(f.knownFile(player))
	return string(note)
}

// SetKnown replaces that note. One that is lost only costs a needless backup, so it is not fsynced.
func (f *Folder) SetKnown(player, note string) {
	if f.Known(player) != note {
		_ = os.MkdirAll(filepath.Dir(f.knownFile(player)), 0o700)
		_ = os.WriteFile(f.knownFile(player), []byte(note), 0o600)
	}
}

func (f *Folder) knownFile(player string) string {
	return filepath.Join(f.dir, "known", names.Token(player))
}
