package sample

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
)

// Compound is NBT that a test spells out. Go's types give the tag types: int8,
// int16, int (32 bits), int64, float32, float64, []byte, string, List, Compound,
// []int32 and []int64.
type Compound map[string]any

// List is an NBT list. An empty one has no element type, as the game writes it.
type List []any

// Stack is an item in the format since Minecraft 1.20.5.
func Stack(slot int, id string, count int) Compound {
	return Compound{"Slot": int8(slot), "id": "minecraft:" + id, "count": count}
}

// NBT is the compound as a raw file, with sorted keys.
func (c Compound) NBT() []byte {
	_, payload := encode(c)
	return append([]byte{tagCompound, 0, 0}, payload...)
}

// Gzip is the compound as the game stores it.
func (c Compound) Gzip() []byte {
	var out bytes.Buffer
	zip := gzip.NewWriter(&out)
	_, _ = zip.Write(c.NBT())
	_ = zip.Close()
	return out.Bytes()
}

func encode(value any) (kind byte, payload []byte) {
	var w nbtWriter
	// fixed writes numbers, and arrays with their length n.
	fixed := func(kind byte, n int, v any) (byte, []byte) {
		if n >= 0 {
			w.u32(n)
		}
		buf, _ := binary.Append(w.buf, binary.BigEndian, v)
		return kind, buf
	}
	switch v := value.(type) {
	case int8:
		return fixed(tagByte, -1, v)
	case int16:
		return fixed(tagShort, -1, v)
	case int:
		return fixed(tagInt, -1, int32(v))
	case int64:
		return fixed(tagLong, -1, v)
	case float32:
		return fixed(tagFloat, -1, v)
	case float64:
		return fixed(tagDouble, -1, v)
	case []byte:
		return fixed(tagByteArray, len(v), v)
	case []int32:
		return fixed(tagIntArray, len(v), v)
	case []int64:
		return fixed(tagLongArray, len(v), v)
	case string:
		w.utf(v)
		return tagString, w.buf
	case List:
		w.buf = []byte{tagEnd}
		w.u32(len(v))
		for _, element := range v {
			w.buf[0], payload = encode(element)
			w.buf = append(w.buf, payload...)
		}
		return tagList, w.buf
	case Compound:
		for _, name := range slices.Sorted(maps.Keys(v)) {
			kind, payload = encode(v[name])
			w.tag(kind, name)
			w.buf = append(w.buf, payload...)
		}
		w.end()
		return tagCompound, w.buf
	}
	panic(fmt.Sprintf("sample: NBT has no type for %T", value))
}
