package world

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/klauspost/compress/gzip"

	"playerbridge/codec"
	"playerbridge/internal/names"
	"playerbridge/internal/playerfile"
)

// ReadMods returns the part with a player's files that match the patterns, or nil if there is no pattern.
// A gzip file that is cut short, as while a mod writes it, is an error.
func (w World) ReadMods(player string, patterns []string) ([]byte, error) {
	mods, err := w.readMods(player, patterns, func(path string) error { return fmt.Errorf("%s: %w", path, w.tooLarge()) })
	if err != nil {
		return nil, err
	}
	for name, data := range mods.Files {
		zip, err := gzip.NewReader(bytes.NewReader(data))
		if err == nil {
			_, err = io.Copy(io.Discard, io.LimitReader(zip, int64(w.limit)))
		}
		if errors.Is(err, io.ErrUnexpectedEOF) && bytes.HasPrefix(data, []byte("\x1f\x8b\x08")) {
			return nil, fmt.Errorf("%s is cut short", w.ModPath(name, player))
		}
	}
	return mods.Bytes(), nil
}

// ModPath is where a player's file with a stored name is.
func (w World) ModPath(name, player string) string {
	return filepath.Join(w.dir, filepath.FromSlash(strings.ReplaceAll(name, playerfile.ID, names.Token(player))))
}

// readMods leaves out the files that do not fit the limit, unless oversized returns an error for one.
func (w World) readMods(player string, patterns []string, oversized func(path string) error) (playerfile.ModFiles, error) {
	mods, found := playerfile.ModFiles{Patterns: patterns, Files: map[string][]byte{}}, map[string]bool{}
	for _, pattern := range patterns {
		if playerfile.CheckPattern(pattern) != nil {
			continue
		}
		if err := w.find(player, "", strings.Split(pattern, "/"), found); err != nil {
			return mods, err
		}
	}
	room := w.limit
	for _, name := range slices.Sorted(maps.Keys(found)) {
		if !playerfile.Syncs(patterns, name) {
			continue
		}
		data, err := w.loadUpTo(w.ModPath(name, player), room)
		if errors.Is(err, codec.ErrTooLarge) {
			err = oversized(w.ModPath(name, player))
		} else if err == nil {
			mods.Files[name], room = data, room-len(data)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return mods, err
		}
	}
	return mods, nil
}

// find adds the names of the files that rest matches under the name at.
func (w World) find(player, at string, rest []string, found map[string]bool) error {
	info, err := w.tree.Stat(w.ModPath(at, player))
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ENOTDIR):
		return nil
	case err != nil:
		return err
	case len(rest) == 0 && info.Mode().IsRegular():
		found[at] = true
	}
	if len(rest) == 0 || !info.IsDir() {
		return nil
	}
	next := rest[:1]
	if strings.Contains(rest[0], "*") {
		dir, err := w.tree.OpenDir(w.ModPath(at, player))
		if err != nil {
			return err
		}
		defer dir.Close()
		if next, err = dir.Readdirnames(0); err != nil {
			return err
		}
	}
	for _, name := range next {
		if name != rest[0] && strings.Contains(rest[0], playerfile.ID) {
			name = strings.ReplaceAll(name, names.Token(player), playerfile.ID)
		}
		if playerfile.MatchName(rest[0], name) {
			if err := w.find(player, path.Join(at, name), rest[1:], found); err != nil {
				return err
			}
		}
	}
	return nil
}

// ModChanges returns the files of mods that the update changes, by path. A nil one is removed.
func (u Update) ModChanges() map[string][]byte {
	changes := map[string][]byte{}
	if _, changed := u.Parts[playerfile.Mods]; !changed {
		return changes
	}
	before, _ := playerfile.ParseModFiles(u.Local[playerfile.Mods])
	after, _ := playerfile.ParseModFiles(u.Parts[playerfile.Mods])
	for name := range before.Select(after.Patterns).Files {
		changes[u.world.ModPath(name, u.player)] = nil
	}
	for name, data := range after.Select(after.Patterns).Files {
		path := u.world.ModPath(name, u.player)
		if old, had := before.Files[name]; had && bytes.Equal(old, data) {
			delete(changes, path)
		} else {
			changes[path] = append([]byte{}, data...)
		}
	}
	return changes
}

func (u Update) writeMods() (err error) {
	for path, data := range u.ModChanges() {
		// On Windows, a colon or a name such as NUL leads elsewhere.
		if name, _ := filepath.Rel(u.world.dir, path); !filepath.IsLocal(name) {
			err = fmt.Errorf("%q is no name for a file on this system", name)
		} else if data == nil {
			err = u.world.tree.Remove(path)
		} else if err = u.world.tree.MakeDirLike(filepath.Dir(path)); err == nil {
			err = u.world.tree.Replace(path, data)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
