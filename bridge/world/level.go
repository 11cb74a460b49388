package world

import (
	"encoding/binary"
	"math"
	"path/filepath"
	"slices"

	"playerbridge/codec/nbt"
	"playerbridge/internal/disk"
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

// newcomer is the local file of a player who has none: it stands at the world's
// spawn, in its game mode. The game would put a file without Pos at 0, 0, 0.
func (w World) newcomer() (nbt.File, error) {
	level, err := w.level()
	if !level.Exists() {
		return nbt.File{}, err
	}
	spawn := slices.Collect(level.Get("spawn").Get("pos").Elements())
	if len(spawn) != 3 {
		spawn = []nbt.Tag{level.Get("SpawnX"), level.Get("SpawnY"), level.Get("SpawnZ")}
	}
	// The bytes are NBT: a tag type, a name, a payload. Lists have an element type and a length.
	raw := []byte("\x0a\x00\x00" + "\x09\x00\x03Pos\x06\x00\x00\x00\x03")
	for axis, tag := range spawn {
		at, known := tag.Float()
		if axis != 1 {
			at += 0.5
		} else if !known || at == seaLevel {
			x, _ := spawn[0].Int()
			z, _ := spawn[2].Int()
			height, err := w.ground(x, z)
			if version, _ := level.Get("DataVersion").Int(); err != nil && version < flatVersion {
				return nbt.File{}, err
			}
			at = float64(max(seaLevel, height))
		}
		raw = binary.BigEndian.AppendUint64(raw, math.Float64bits(at))
	}
	mode, _ := level.Get("GameType").Int()
	raw = binary.BigEndian.AppendUint32(append(raw, "\x03\x00\x0eplayerGameType"...), uint32(mode))
	raw = append(append(raw, "\x09\x00\x08Rotation\x05\x00\x00\x00\x02"...), make([]byte, 8)...)
	file, _ := nbt.Parse(append(raw, "\x01\x00\x08OnGround\x01"+"\x00"...))
	return file, nil
}
