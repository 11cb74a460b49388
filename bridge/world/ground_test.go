package world

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"slices"
	"testing"

	"playerbridge/internal/sample"
)

// region has one chunk, the one around x -20 and z 37, whose ground has the given height there.
func region(height int32) string {
	heights := make([]int32, 256)
	heights[5*16+12] = height
	var chunk bytes.Buffer
	zip := zlib.NewWriter(&chunk)
	_, _ = zip.Write(sample.Compound{"Level": sample.Compound{"HeightMap": heights}}.NBT())
	_ = zip.Close()
	file := make([]byte, 2*4096)
	copy(file[4*(2*32+30):], []byte{0, 0, 2, 1})
	return string(slices.Concat(file, binary.BigEndian.AppendUint32(nil, uint32(chunk.Len()+1)), []byte{2}, chunk.Bytes()))
}

func TestANewcomerToAnOldWorldIsNotBuried(t *testing.T) {
	hill := region(79)
	for name, c := range map[string]struct {
		spawnY int
		region string
		want   float64
	}{
		"in a hill":          {64, hill, 79},
		"over a hole":        {64, region(0), 64},
		"set by an admin":    {70, hill, 70},
		"no such chunk":      {64, string(make([]byte, 2*4096)), 64},
		"the chunk is cut":   {64, hill[:len(hill)-9], 64},
		"the chunk is gone":  {64, hill[:2*4096], 64},
		"the region is void": {64, "", 64},
	} {
		level := sample.Compound{"Data": sample.Compound{"version": 19133, "SpawnX": -20, "SpawnY": c.spawnY, "SpawnZ": 37}}
		file := joined(t, map[string]string{"level.dat": string(level.Gzip()), "region/r.-1.0.mca": c.region}, sample.Compound{"XpLevel": 3}, "XpLevel")
		var got []float64
		for tag := range file.Get("Pos").Elements() {
			at, _ := tag.Float()
			got = append(got, at)
		}
		if want := []float64{-19.5, c.want, 37.5}; !slices.Equal(got, want) {
			t.Errorf("%s: %v, want %v", name, got, want)
		}
	}
}
