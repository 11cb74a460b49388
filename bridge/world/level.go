package world

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"playerbridge/codec/nbt"
	"playerbridge/internal/disk"
	"playerbridge/internal/playerfile"
)

const (
	// beforeVersions stands for Minecraft 1.8, and is below every DataVersion.
	beforeVersions = -1
	// flatVersion is the DataVersion of 1.13, whose chunks no longer have the height map that ground reads.
	flatVersion   = 1519
	maxLevelBytes = 64 << 20
)

// level returns the Data of level.dat, or of the copy that the game keeps while it replaces that.
// Only a refused link is an error.
func (w World) level() (nbt.Tag, error) {
	for _, name := range []string{"level.dat", "level.dat_old"} {
		data, err := w.loadUpTo(filepath.Join(w.dir, name), maxLevelBytes)
		if disk.Refused(err) {
			return nbt.Tag{}, err
		}
		if err != nil {
			continue
		}
		if file, err := parse(data, maxLevelBytes); err == nil {
			return file.Get("Data"), nil
		}
	}
	return nbt.Tag{}, nil
}

// Version is the DataVersion of the game that last ran the world: 0 if that is
// not known, and -1 for Minecraft 1.8, which has none.
func (w World) Version() int32 {
	level, _ := w.level()
	if version, ok := level.Get("DataVersion").Int(); ok {
		return int32(version)
	}
	if level.Get("version").Exists() && !level.Get("Version").Exists() {
		return beforeVersions
	}
	return 0
}

// terrain is the world as a merge asks about it.
type terrain struct{ World }

func (w terrain) Spawn() (*playerfile.Spawn, error) {
	level, err := w.level()
	if !level.Exists() {
		return nil, err
	}
	var spawn playerfile.Spawn
	modern := level.Get("spawn")
	pos := slices.Collect(modern.Get("pos").Elements())
	spawn.Yaw, _ = modern.Get("yaw").Float()
	if len(pos) != 3 {
		pos = []nbt.Tag{level.Get("SpawnX"), level.Get("SpawnY"), level.Get("SpawnZ")}
		spawn.Yaw, _ = level.Get("SpawnAngle").Float()
	}
	x, _ := pos[0].Int()
	y, known := pos[1].Int()
	z, _ := pos[2].Int()
	if !known || y == seaLevel {
		height, err := w.ground(x, z)
		if version, _ := level.Get("DataVersion").Int(); err != nil && version < flatVersion {
			return nil, err
		}
		y = max(seaLevel, height)
	}
	spawn.Pos = [3]float64{float64(x) + 0.5, float64(y), float64(z) + 0.5}
	spawn.Pitch, _ = modern.Get("pitch").Float()
	spawn.Dimension, _ = modern.Get("dimension").Text()
	spawn.GameMode, _ = level.Get("GameType").Int()
	return &spawn, nil
}

// HasDimension goes by level.dat and by the folders. A world that shows nothing has vanilla's three.
func (w terrain) HasDimension(name string) bool {
	level, _ := w.level()
	listed := level.Get("WorldGenSettings").Get("dimensions")
	space, path, _ := strings.Cut(name, ":")
	switch {
	case listed.Get(name).Exists():
		return true
	case name == "minecraft:the_nether", name == "minecraft:the_end":
		return !listed.Exists()
	case path == "" || !filepath.IsLocal(space) || !filepath.IsLocal(path):
		return false
	}
	// Bukkit keeps its other worlds beside the main one.
	_, err := os.Lstat(filepath.Join(filepath.Dir(w.dir), path, "level.dat"))
	return w.has("dimensions", space, path) || space == "minecraft" && err == nil
}
