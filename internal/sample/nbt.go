package sample

import (
	"encoding/binary"
	"math"
	"unicode/utf16"
)

// NBT tag types.
const (
	tagEnd       = 0
	tagByte      = 1
	tagShort     = 2
	tagInt       = 3
	tagLong      = 4
	tagFloat     = 5
	tagDouble    = 6
	tagByteArray = 7
	tagString    = 8
	tagList      = 9
	tagCompound  = 10
	tagIntArray  = 11
	tagLongArray = 12
)

// nbtWriter appends big-endian NBT. It shares no code with the product, so
// that a fault in one cannot hide the same fault in the other.
type nbtWriter struct{ buf []byte }

func (w *nbtWriter) u32(v int) { w.buf = binary.BigEndian.AppendUint32(w.buf, uint32(v)) }

// utf writes Java's modified UTF-8.
func (w *nbtWriter) utf(s string) {
	var text []byte
	for _, unit := range utf16.Encode([]rune(s)) {
		switch {
		case unit != 0 && unit < 0x80:
			text = append(text, byte(unit))
		case unit < 0x800:
			text = append(text, 0xc0|byte(unit>>6), 0x80|byte(unit&0x3f))
		default:
			text = append(text, 0xe0|byte(unit>>12), 0x80|byte(unit>>6&0x3f), 0x80|byte(unit&0x3f))
		}
	}
	w.buf = append(binary.BigEndian.AppendUint16(w.buf, uint16(len(text))), text...)
}

func (w *nbtWriter) tag(kind byte, name string) {
	w.buf = append(w.buf, kind)
	w.utf(name)
}

func (w *nbtWriter) begin(name string) { w.tag(tagCompound, name) }

func (w *nbtWriter) end() { w.buf = append(w.buf, tagEnd) }

func (w *nbtWriter) int8(name string, v int) {
	w.tag(tagByte, name)
	w.buf = append(w.buf, byte(v))
}

func (w *nbtWriter) int32(name string, v int) {
	w.tag(tagInt, name)
	w.u32(v)
}

func (w *nbtWriter) float32(name string, v float32) {
	w.tag(tagFloat, name)
	w.buf = binary.BigEndian.AppendUint32(w.buf, math.Float32bits(v))
}

func (w *nbtWriter) text(name, v string) {
	w.tag(tagString, name)
	w.utf(v)
}

// list opens a list; the caller appends n bare values.
func (w *nbtWriter) list(name string, kind byte, n int) {
	w.tag(tagList, name)
	if n == 0 {
		kind = tagEnd // as the game writes it
	}
	w.buf = append(w.buf, kind)
	w.u32(n)
}

func (w *nbtWriter) doubles(name string, values ...float64) {
	w.list(name, tagDouble, len(values))
	for _, v := range values {
		w.buf = binary.BigEndian.AppendUint64(w.buf, math.Float64bits(v))
	}
}

func (w *nbtWriter) items(name string, items []Item) {
	w.list(name, tagCompound, len(items))
	for slot, item := range items {
		w.int8("Slot", slot)
		w.text("id", item.ID)
		w.int32("count", item.Count)
		w.end()
	}
}
