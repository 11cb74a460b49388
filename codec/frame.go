// Package codec holds the stored form of a player: parts compressed with zstd,
// inside CBOR that carries a format version and a checksum.
package codec

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"

	"github.com/fxamacker/cbor/v2"
)

// A frame is "PB", a kind, a version, the CRC-32C of the rest, then CBOR.
const (
	magic      = "PB"
	version    = 1
	headerSize = 8
)

// ErrUnreadable marks stored data that is damaged or from a later release.
var ErrUnreadable = errors.New("stored data is unreadable")

// Kind says what a frame holds, so that one is never read as another.
type Kind byte

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	encoding   = must(cbor.EncOptions{Sort: cbor.SortCoreDeterministic}.UserBufferEncMode())
	decoding   = must(cbor.DecOptions{MaxArrayElements: 1 << 24}.DecMode())
)

// Seal encodes v in a frame. It panics on a Go type that CBOR cannot hold.
func Seal(kind Kind, v any) []byte {
	scratch, _ := scratches.Get().(*[]byte)
	defer scratches.Put(scratch)
	buf := bytes.NewBuffer(append((*scratch)[:0], magic[0], magic[1], byte(kind), version, 0, 0, 0, 0))
	if err := encoding.MarshalToBuffer(v, buf); err != nil {
		panic(err)
	}
	*scratch = buf.Bytes()
	frame := bytes.Clone(*scratch)
	binary.BigEndian.PutUint32(frame[4:], crc32.Checksum(frame[headerSize:], castagnoli))
	return frame
}

// Open decodes a frame into v. Its errors wrap ErrUnreadable.
func Open(kind Kind, frame []byte, v any) error {
	switch {
	case len(frame) < headerSize:
		return fmt.Errorf("%w: it is cut short at %d bytes", ErrUnreadable, len(frame))
	case string(frame[:2]) != magic || Kind(frame[2]) != kind:
		return fmt.Errorf("%w: it is not in Player Bridge's format", ErrUnreadable)
	case frame[3] != version:
		return fmt.Errorf("%w: it has format version %d and this release reads %d", ErrUnreadable, frame[3], version)
	case binary.BigEndian.Uint32(frame[4:]) != crc32.Checksum(frame[headerSize:], castagnoli):
		return fmt.Errorf("%w: its checksum does not match", ErrUnreadable)
	}
	if err := decoding.Unmarshal(frame[headerSize:], v); err != nil {
		return fmt.Errorf("%w: %w", ErrUnreadable, err)
	}
	return nil
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
