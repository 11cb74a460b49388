// Package nbt reads the Java edition's NBT in place, without building a tree.
package nbt

import (
	"encoding/binary"
	"fmt"
)

// maxDepth is the game's own limit on nested lists and compounds, root included.
const maxDepth = 512

const (
	tagEnd byte = iota
	tagByte
	tagShort
	tagInt
	tagLong
	tagFloat
	tagDouble
	tagByteArray
	tagString
	tagList
	tagCompound
	tagIntArray
	tagLongArray
)

// width is the size of a number, or of one element of an array.
var width = [...]int{
	tagByte: 1, tagShort: 2, tagInt: 4, tagLong: 8, tagFloat: 4, tagDouble: 8,
	tagByteArray: 1, tagIntArray: 4, tagLongArray: 8,
}

// A scanner keeps its first error; after that, every read yields zero.
type scanner struct {
	data []byte
	at   int
	err  error
}

func (s *scanner) fail(at int, format string, args ...any) {
	if s.err == nil {
		s.err = fmt.Errorf("damaged NBT at byte %d: %s", at, fmt.Sprintf(format, args...))
	}
	s.at = len(s.data)
}

func (s *scanner) take(n int) []byte {
	if left := len(s.data) - s.at; n > left {
		s.fail(s.at, "it is cut short: %d bytes are needed and %d are left", n, left)
		return nil
	}
	s.at += n
	return s.data[s.at-n : s.at]
}

func (s *scanner) tag() byte {
	b := s.take(1)
	if b == nil {
		return tagEnd
	}
	if b[0] > tagLongArray {
		s.fail(s.at-1, "unknown tag type %d", b[0])
		return tagEnd
	}
	return b[0]
}

func (s *scanner) text() []byte {
	b := s.take(2)
	if b == nil {
		return nil
	}
	return s.take(int(binary.BigEndian.Uint16(b)))
}

// count reads a length, and refuses one that the rest of the data cannot hold.
func (s *scanner) count(each int) int {
	b := s.take(4)
	if b == nil {
		return 0
	}
	n := int(int32(binary.BigEndian.Uint32(b)))
	if left := len(s.data) - s.at; n < 0 || n > left/each {
		s.fail(s.at-4, "a length of %d does not fit the %d bytes that are left", n, left)
		return 0
	}
	return n
}

// skip passes over one payload that lies inside depth containers.
func (s *scanner) skip(kind byte, depth int) {
	switch kind {
	case tagString:
		s.text()
	case tagByteArray, tagIntArray, tagLongArray:
		s.take(s.count(width[kind]) * width[kind])
	case tagList, tagCompound:
		if depth == maxDepth {
			s.fail(s.at, "it is nested deeper than %d levels", maxDepth)
		} else if kind == tagList {
			s.skipList(depth + 1)
		} else {
			for inner := s.tag(); inner != tagEnd; inner = s.tag() {
				s.text()
				s.skip(inner, depth+1)
			}
		}
	default:
		s.take(width[kind])
	}
}

func (s *scanner) skipList(depth int) {
	kind := s.tag()
	switch kind {
	case tagEnd:
		if n := s.count(1); n > 0 {
			s.fail(s.at-5, "a list of %d elements has no element type", n)
		}
	case tagByte, tagShort, tagInt, tagLong, tagFloat, tagDouble:
		s.take(s.count(width[kind]) * width[kind])
	default:
		for n := s.count(1); n > 0 && s.err == nil; n-- {
			s.skip(kind, depth)
		}
	}
}
