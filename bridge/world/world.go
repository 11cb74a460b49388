// Package world reads and writes the player files of a Minecraft world folder.
package world

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"playerbridge/codec"
	"playerbridge/internal/names"
)

// playersVersion is the DataVersion, shortly before 26.1, that moved the files into players/.
const playersVersion = 4772

// parts names the files of a player, in the order of a Stamp.
var parts = [...]string{codec.NBT, codec.Stats, codec.Advancements}

// World is a world folder, as it was laid out when it was opened.
type World struct {
	dir string
	// limit bounds each file, uncompressed.
	limit int
}

// Open finds the world at path, which is a world folder or the server folder
// above one. It refuses files of more than limit bytes, uncompressed.
func Open(path string, limit int) (World, error) {
	info, err := os.Stat(path)
	if err == nil && !info.IsDir() {
		err = fmt.Errorf("%s is a file, not a folder", path)
	}
	if err != nil {
		return World{}, fmt.Errorf("cannot use the world folder: %w", err)
	}
	w := World{dir: path, limit: limit}
	if w.has("level.dat") || w.has("playerdata") || w.has("players", "data") {
		return w, nil
	}
	name, isServer := levelName(path)
	if inner := cmp.Or(name, "world"); filepath.IsAbs(inner) {
		w.dir = inner
	} else if isServer || w.has(inner) {
		w.dir = filepath.Join(path, inner)
	}
	if !w.has() {
		return World{}, fmt.Errorf("cannot use the world folder: server.properties names %s, which does not exist", w.dir)
	}
	return w, nil
}

// levelName reads the world's name from a server folder, and reports whether dir is one.
func levelName(dir string) (name string, isServer bool) {
	text, err := os.ReadFile(filepath.Join(dir, "server.properties"))
	for line := range strings.Lines(strings.TrimPrefix(string(text), "\ufeff")) {
		if key, value, _ := strings.Cut(line, "="); strings.TrimSpace(key) == "level-name" {
			name = unescape(strings.TrimSpace(value))
		}
	}
	return name, !errors.Is(err, os.ErrNotExist)
}

// unescape undoes the escapes of a Java properties file.
func unescape(value string) string {
	var out strings.Builder
	for {
		before, after, found := strings.Cut(value, `\`)
		if out.WriteString(before); !found || after == "" {
			return out.String()
		}
		var r rune
		if _, err := fmt.Sscanf(after[:min(5, len(after))], "u%4x", &r); err == nil && len(after) >= 5 {
			out.WriteRune(r)
			value = after[5:]
		} else {
			out.WriteByte(after[0])
			value = after[1:]
		}
	}
}

// Dir is the world folder itself.
func (w World) Dir() string { return w.dir }

func (w World) has(path ...string) bool {
	_, err := os.Stat(filepath.Join(w.dir, filepath.Join(path...)))
	return err == nil
}

// Folder is where the files of a part are. For a world that has no players yet,
// it goes by level.dat, or else by version.
func (w World) Folder(part string, version int32) string {
	modern, legacy := w.has("players", "data"), w.has("playerdata")
	if modern == legacy {
		// Both are there after a tool wrote the wrong one, or an upgrade was undone.
		if known := w.Version(); known != 0 {
			modern = known >= playersVersion
		} else {
			modern = modern || version >= playersVersion && !w.has(codec.Stats) || w.has("players", codec.Stats)
		}
	}
	switch {
	case modern && part == codec.NBT:
		return filepath.Join(w.dir, "players", "data")
	case modern:
		return filepath.Join(w.dir, "players", part)
	case part == codec.NBT:
		return filepath.Join(w.dir, "playerdata")
	}
	return filepath.Join(w.dir, part)
}

func (w World) path(part, player string, version int32) string {
	suffix := ".json"
	if part == codec.NBT {
		suffix = ".dat"
	}
	// A UUID is its own token, and no other id can leave the folder.
	return filepath.Join(w.Folder(part, version), names.Token(player)+suffix)
}
