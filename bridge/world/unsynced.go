package world

import (
	"maps"
	"path"
	"path/filepath"
	"regexp"
	"slices"

	"playerbridge/codec"
	"playerbridge/internal/playerfile"
)

// These bound the look at a world, which can have millions of files.
const (
	mostEntries = 2000
	mostFolders = 2000
	mostDepth   = 5
)

var (
	uuidPattern = regexp.MustCompile(`[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}`)
	// The game's chunks and an export's copies hold no mod's files.
	notMods = []string{"region", "entities", "poi", "datapacks", "bridge-replaced"}
)

// Unsynced returns patterns for the files that are named after a player of the world, and that neither
// the game's parts nor these patterns take. It looks at a sample of each folder, and passes over what it cannot read.
func (w World) Unsynced(patterns []string) []string {
	w = w.settled(0)
	found := map[string]bool{}
	type folder struct {
		name  string
		depth int
	}
	queue := []folder{{".", 1}}
	for i := 0; i < len(queue) && i < mostFolders; i++ {
		dir, err := w.tree.OpenDir(filepath.Join(w.dir, queue[i].name))
		if err != nil {
			continue
		}
		entries, _ := dir.ReadDir(mostEntries)
		_ = dir.Close()
		inner := 0
		for _, entry := range entries {
			name := path.Join(queue[i].name, entry.Name())
			if entry.IsDir() {
				// A few of many folders show the pattern.
				if inner++; queue[i].depth < mostDepth && !slices.Contains(notMods, entry.Name()) && (inner <= 20 || !isHex(entry.Name())) {
					queue = append(queue, folder{name, queue[i].depth + 1})
				}
			} else if id := uuidPattern.FindString(name); id != "" {
				if pattern := playerfile.PatternFor(name, id, patterns); pattern != "" && !found[pattern] && w.knows(id) {
					found[pattern] = true
				}
			}
		}
	}
	return slices.Sorted(maps.Keys(found))
}

var isHex = regexp.MustCompile(`^[0-9a-f-]+$`).MatchString

func (w World) knows(player string) bool {
	_, err := w.tree.Stat(w.path(codec.NBT, player, 0))
	return err == nil
}
