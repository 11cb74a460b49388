package nbt

import (
	"encoding/binary"
	"iter"
	"math"
	"unicode/utf16"
	"unicode/utf8"
)

// Tag is one value of a File, read on demand. The zero Tag is an absent one,
// and asking a Tag for another type than it has yields nothing.
type Tag struct {
	kind    byte
	payload []byte
}

// Exists reports whether the value is there.
func (t Tag) Exists() bool { return t.kind != tagEnd }

// Bytes is the value's payload, without its type and name.
func (t Tag) Bytes() []byte { return t.payload }

// Get returns a compound's value for a key.
func (t Tag) Get(name string) (found Tag) {
	for key, value := range t.Fields() {
		if key == name {
			found = value
		}
	}
	return found
}

// Fields yields a compound's keys and values in order.
func (t Tag) Fields() iter.Seq2[string, Tag] {
	return func(yield func(string, Tag) bool) {
		if t.kind != tagCompound {
			return
		}
		s := scanner{data: t.payload}
		for kind := s.tag(); kind != tagEnd; kind = s.tag() {
			if !yield(decodeText(s.text()), s.value(kind)) {
				return
			}
		}
	}
}

// Elements yields the values of a list or an array.
func (t Tag) Elements() iter.Seq[Tag] {
	return func(yield func(Tag) bool) {
		s := scanner{data: t.payload}
		var kind byte
		switch t.kind {
		case tagList:
			kind = s.tag()
		case tagByteArray:
			kind = tagByte
		case tagIntArray:
			kind = tagInt
		case tagLongArray:
			kind = tagLong
		default:
			return
		}
		for range s.count(1) {
			if !yield(s.value(kind)) {
				return
			}
		}
	}
}

// Nests reports whether the value is a compound or a list.
func (t Tag) Nests() bool { return t.kind == tagCompound || t.kind == tagList }

// Int returns a byte, short, int or long.
func (t Tag) Int() (int64, bool) {
	switch t.kind {
	case tagByte:
		return int64(int8(t.payload[0])), true
	case tagShort:
		return int64(int16(binary.BigEndian.Uint16(t.payload))), true
	case tagInt:
		return int64(int32(binary.BigEndian.Uint32(t.payload))), true
	case tagLong:
		return int64(binary.BigEndian.Uint64(t.payload)), true
	}
	return 0, false
}

// Float returns any number.
func (t Tag) Float() (float64, bool) {
	switch t.kind {
	case tagFloat:
		return float64(math.Float32frombits(binary.BigEndian.Uint32(t.payload))), true
	case tagDouble:
		return math.Float64frombits(binary.BigEndian.Uint64(t.payload)), true
	}
	n, ok := t.Int()
	return float64(n), ok
}

// Text returns a string, in UTF-8.
func (t Tag) Text() (string, bool) {
	if t.kind != tagString {
		return "", false
	}
	return decodeText(t.payload[2:]), true
}

func (s *scanner) value(kind byte) Tag {
	start := s.at
	s.skip(kind, 0)
	return Tag{kind, s.data[start:s.at]}
}

// decodeText reads Java's modified UTF-8, which writes NUL in two bytes and an
// emoji as two surrogates of three. Plain UTF-8, which some tools write, passes too.
func decodeText(b []byte) string {
	if utf8.Valid(b) {
		return string(b)
	}
	var units []uint16
	for len(b) > 0 {
		r, size := utf8.DecodeRune(b)
		switch {
		case len(b) >= 2 && b[0] == 0xc0 && b[1] == 0x80:
			units, size = append(units, 0), 2
		case len(b) >= 3 && b[0] == 0xed && b[1]&0xe0 == 0xa0 && b[2]&0xc0 == 0x80:
			units, size = append(units, 0xd000|uint16(b[1]&0x3f)<<6|uint16(b[2]&0x3f)), 3
		default:
			units = utf16.AppendRune(units, r)
		}
		b = b[size:]
	}
	return string(utf16.Decode(units))
}
