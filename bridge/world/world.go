// Package world reads and writes the player files of a Minecraft world folder.
package world

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"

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
	// layout, if set, is used whatever the folder shows.
	layout Layout
}

// Layout is the folder of a world's .dat files, beside which the other parts have theirs.
type Layout string

// The layouts of before and since Minecraft 26.1.
const (
	Legacy Layout = "playerdata"
	Modern Layout = "players/data"
)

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
	w := Locate(path, limit)
	if !w.has() {
		return World{}, fmt.Errorf("cannot use the world folder: server.properties names %s, which does not exist", w.dir)
	}
	return w, nil
}

// Locate is Open for a world that may not exist yet.
func Locate(path string, limit int) World {
	w := World{dir: path, limit: limit}
	if w.has("level.dat") || w.has("playerdata") || w.has("players", "data") {
		return w
	}
	name, isServer := levelName(path)
	if inner := cmp.Or(name, "world"); filepath.IsAbs(inner) {
		w.dir = inner
	} else if isServer || w.has(inner) {
		w.dir = filepath.Join(path, inner)
	}
	return w
}

// Dir is the world folder itself.
func (w World) Dir() string { return w.dir }

func (w World) has(path ...string) bool {
	_, err := os.Stat(filepath.Join(w.dir, filepath.Join(path...)))
	return err == nil
}

// In returns the world held to one layout.
func (w World) In(layout Layout) World {
	w.layout = layout
	return w
}

// Layout is the one that the world uses. For a world that has no players yet,
// it goes by level.dat, or else by version.
func (w World) Layout(version int32) Layout {
	if w.layout != "" {
		return w.layout
	}
	modern, legacy := w.has("players", "data"), w.has("playerdata")
	if modern == legacy {
		// Both are there after a tool wrote the wrong one, or an upgrade was undone.
		if known := w.Version(); known != 0 {
			modern = known >= playersVersion
		} else {
			modern = modern || version >= playersVersion && !w.has(codec.Stats) || w.has("players", codec.Stats)
		}
	}
	if modern {
		return Modern
	}
	return Legacy
}

// Folder is where the files of a part are, in the Layout for version.
func (w World) Folder(part string, version int32) string {
	switch modern := w.Layout(version) == Modern; {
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
