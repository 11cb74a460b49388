package folder

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"playerbridge/internal/disk"
	"playerbridge/internal/names"
)

// Known returns the note that says which file of a part may be overwritten in
// the world, because its content is stored. It is "" if there is none.
func (f *Folder) Known(player, part string) string {
	note, _ := os.ReadFile(f.knownFile(player, part))
	return string(note)
}

// SetKnown replaces that note. One that is lost only costs a needless backup, so it is not fsynced.
func (f *Folder) SetKnown(player, part, note string) {
	if f.Known(player, part) != note {
		_ = os.MkdirAll(f.knownDir(), 0o700)
		_ = os.WriteFile(f.knownFile(player, part), []byte(note), 0o600)
	}
}

// ForgetKnown drops a player's notes, durably.
func (f *Folder) ForgetKnown(player string, parts ...string) error {
	for _, part := range parts {
		if err := os.Remove(f.knownFile(player, part)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	if err := disk.SyncDir(f.knownDir()); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// ForgetAllKnown drops all notes, durably.
func (f *Folder) ForgetAllKnown() error {
	if err := os.RemoveAll(f.knownDir()); err != nil {
		return err
	}
	return disk.SyncDir(f.dir)
}

func (f *Folder) knownDir() string { return filepath.Join(f.dir, "known") }

func (f *Folder) knownFile(player, part string) string {
	return filepath.Join(f.knownDir(), names.Token(player)+"."+names.Token(part))
}
