package nbt

import (
	"encoding/binary"
	"iter"
	"slices"
)

// maxKeys bounds the memory that the list of top-level keys can take.
const maxKeys = 1 << 16

// File is a root compound, as the byte ranges of its keys. It shares the bytes
// that it was parsed from. The zero File is an empty compound.
type File struct {
	// whole is the parsed bytes, until a key is added or removed.
	whole []byte
	// head is the root's tag type and name.
	head []byte
	keys []key
}

type key struct {
	name string
	// entry is the tag type, the name and the payload.
	entry []byte
}

func (k key) tag() Tag {
	return Tag{k.entry[0], k.entry[3+int(binary.BigEndian.Uint16(k.entry[1:])):]}
}

// Parse checks that raw is one whole compound. Its errors give the offset and the cause.
func Parse(raw []byte) (File, error) {
	s := scanner{data: raw}
	if kind := s.tag(); s.err == nil && kind != tagCompound {
		s.fail(0, "the root is tag type %d, not a compound", kind)
	}
	s.text()
	f := File{whole: raw, head: raw[:s.at]}
	for kind := s.tag(); kind != tagEnd; kind = s.tag() {
		start := s.at - 1
		name := s.text()
		if s.skip(kind, 1); len(f.keys) == maxKeys {
			s.fail(start, "the root has more than %d keys", maxKeys)
		}
		if s.err == nil {
			f.keys = append(f.keys, key{decodeText(name), raw[start:s.at]})
		}
	}
	if s.err == nil && s.at < len(raw) {
		s.fail(s.at, "%d bytes follow the root compound", len(raw)-s.at)
	}
	if s.err != nil {
		return File{}, s.err
	}
	return f, nil
}

// Get returns a key's value, or the zero Tag. Of a repeated key the last counts, as in the game.
func (f File) Get(name string) Tag {
	for _, k := range slices.Backward(f.keys) {
		if k.name == name {
			return k.tag()
		}
	}
	return Tag{}
}

// All yields the keys and their values in order.
func (f File) All() iter.Seq2[string, Tag] {
	return func(yield func(string, Tag) bool) {
		for _, k := range f.keys {
			if !yield(k.name, k.tag()) {
				return
			}
		}
	}
}

// Len counts the keys.
func (f File) Len() int { return len(f.keys) }

// Filter returns the keys that keep accepts.
func (f File) Filter(keep func(name string) bool) File {
	keys := slices.DeleteFunc(slices.Clone(f.keys), func(k key) bool { return !keep(k.name) })
	if len(keys) == len(f.keys) {
		return f
	}
	return File{head: f.head, keys: keys}
}

// Merge returns f's keys, followed by those of base that f lacks.
func (f File) Merge(base File) File {
	has := make(map[string]bool, len(f.keys))
	for _, k := range f.keys {
		has[k.name] = true
	}
	if base = base.Filter(func(name string) bool { return !has[name] }); base.Len() == 0 {
		return f
	}
	return File{head: f.head, keys: slices.Concat(f.keys, base.keys)}
}

// Bytes is the raw NBT, in which each key is unchanged to the byte.
func (f File) Bytes() []byte {
	if f.whole != nil {
		return f.whole
	}
	head := f.head
	if head == nil {
		head = []byte{tagCompound, 0, 0}
	}
	size := len(head) + 1
	for _, k := range f.keys {
		size += len(k.entry)
	}
	raw := append(make([]byte, 0, size), head...)
	for _, k := range f.keys {
		raw = append(raw, k.entry...)
	}
	return append(raw, tagEnd)
}
