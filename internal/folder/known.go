package folder

import (
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"maps"
	"os"
	"path/filepath"

	"playerbridge/internal/disk"
	"playerbridge/internal/names"
	"playerbridge/internal/playerfile"
)

const notePart = "note"

// firstParts each had a note of their own in the first release.
var firstParts = []string{playerfile.NBT, playerfile.Stats, playerfile.Advancements}

type storedNote struct {
	Version int    `json:"version"`
	World   string `json:"world"`
	playerfile.Note
}

// Note returns what is remembered of a player's files in a world.
func (f *Folder) Note(player, world string) playerfile.Note {
	note, _ := f.note(player, world)
	return note
}

// note reports whether it comes from the first release. Those go with the next write, so they are the newer after a downgrade.
func (f *Folder) note(player, world string) (_ playerfile.Note, first bool) {
	if note, found := f.firstNote(player, world); found {
		return note, true
	}
	var stored storedNote
	data, _ := os.ReadFile(f.knownFile(player, notePart))
	if json.Unmarshal(data, &stored) != nil || stored.Version != formatVersion {
		return playerfile.Note{}, false
	}
	if stored.World != world {
		// Only a digest shows that another folder has the same file.
		maps.DeleteFunc(stored.Safe, func(_, sum string) bool { return sum == playerfile.Anything })
	}
	return stored.Note, false
}

func (f *Folder) firstNote(player, world string) (note playerfile.Note, found bool) {
	note.Safe = map[string]string{}
	for _, part := range firstParts {
		data, err := os.ReadFile(f.knownFile(player, part))
		switch text := string(data); {
		case text == "":
		case part == playerfile.NBT && text == fmt.Sprintf("any in %q under %v", world, f.first), part != playerfile.NBT && text == world:
			note.Safe[part] = playerfile.Anything
		case part == playerfile.NBT:
			note.Safe[part] = text
		}
		found = found || err == nil
	}
	if note.Safe[playerfile.NBT] != "" {
		note.Shared, note.Vague = &f.first, true
	}
	return note, found
}

// EditNote changes a note. One that is lost mostly costs a needless backup, so it is not fsynced.
func (f *Folder) EditNote(player, world string, edit func(playerfile.Note) playerfile.Note) {
	_ = f.editNote(player, world, edit, func(path string, data []byte) error {
		if err := os.WriteFile(path+disk.TempSuffix, data, 0o600); err != nil {
			return err
		}
		return os.Rename(path+disk.TempSuffix, path)
	})
}

// DoubtNote has a note vouch for nothing, durably.
func (f *Folder) DoubtNote(player, world string) error {
	if len(f.Note(player, world).Safe) == 0 {
		return nil
	}
	if err := f.editNote(player, world, playerfile.Note.Doubted, disk.Write); err != nil {
		return err
	}
	return disk.SyncDir(f.knownDir())
}

func (f *Folder) editNote(player, world string, edit func(playerfile.Note) playerfile.Note, write func(string, []byte) error) error {
	turn := &f.noteTurns[crc32.ChecksumIEEE([]byte(player))%uint32(len(f.noteTurns))]
	turn.Lock()
	defer turn.Unlock()
	note, first := f.note(player, world)
	data, err := json.Marshal(storedNote{formatVersion, world, edit(note)})
	if err == nil {
		err = os.MkdirAll(f.knownDir(), 0o700)
	}
	if err == nil {
		err = write(f.knownFile(player, notePart), data)
	}
	stale := []string{notePart}
	if err == nil {
		stale = nil
	}
	if first {
		stale = append(stale, firstParts...)
	}
	// A note that could not be written must not leave an old one to be believed.
	var errs []error
	for _, part := range stale {
		if err := os.Remove(f.knownFile(player, part)); !errors.Is(err, fs.ErrNotExist) {
			errs = append(errs, err)
		}
	}
	return errors.Join(errs...)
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
