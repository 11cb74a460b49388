package world

import (
	"encoding/binary"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"playerbridge/internal/disk"
)

const (
	sectorBytes = 4096
	// seaLevel is the SpawnY that games before 1.13 generate, however high the ground is.
	seaLevel = 64
)

// ground is the height of the surface at x, z in a world from before 1.13, and otherwise 0.
// Only a refused link is an error.
func (w World) ground(x, z int64) (int64, error) {
	region, _, err := w.tree.Open(filepath.Join(w.dir, "region", fmt.Sprintf("r.%d.%d.mca", x>>9, z>>9)))
	if disk.Refused(err) {
		return 0, err
	}
	if err != nil {
		return 0, nil
	}
	defer region.Close()
	// The header has each chunk's first sector in three bytes, and its number of sectors in one.
	var entry [4]byte
	if _, err := region.ReadAt(entry[:], 4*((z>>4&31)*32+(x>>4&31))); err != nil {
		return 0, nil
	}
	first := int64(binary.BigEndian.Uint32(entry[:]) >> 8)
	data, _ := io.ReadAll(io.NewSectionReader(region, first*sectorBytes, int64(entry[3])*sectorBytes))
	if len(data) < 5 {
		return 0, nil
	}
	// The length counts the byte after it, which names the compression.
	end := 4 + int64(binary.BigEndian.Uint32(data))
	if end < 5 || end > int64(len(data)) {
		return 0, nil
	}
	chunk, _ := parse(data[5:end], maxLevelBytes)
	heights := slices.Collect(chunk.Get("Level").Get("HeightMap").Elements())
	if len(heights) != 16*16 {
		return 0, nil
	}
	height, _ := heights[(z&15)*16+(x&15)].Int()
	return height, nil
}
