package codec

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"sync"

	"github.com/klauspost/compress/zstd"

	"playerbridge/codec/nbt"
)

// These bound what a stored length can make a reader allocate.
const (
	maxPartSize = 1 << 30
	// maxRatio is zstd's best: a block of 128 KiB in 4 bytes.
	maxRatio = 32 << 10
)

var (
	scratches  = sync.Pool{New: func() any { return new([]byte) }}
	compressor = must(zstd.NewWriter(nil,
		zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithWindowSize(1<<20), zstd.WithLowerEncoderMem(true)))
	decompressor = must(zstd.NewReader(nil,
		zstd.WithDecoderConcurrency(0), zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderMaxMemory(maxPartSize)))
)

// Part is one compressed part of a snapshot. It is never changed once made.
type Part struct {
	Zstd []byte `cbor:"1,keyasint"`
	// Size and Sum describe the uncompressed bytes.
	Size int               `cbor:"2,keyasint"`
	Sum  [sha256.Size]byte `cbor:"3,keyasint"`
	// Keys is set on an nbt part, and has the keys that it speaks for: one of them
	// that it lacks was absent at the source. Of other keys it says nothing.
	Keys Keys `cbor:"4,keyasint,omitzero"`
	// Version is an nbt part's DataVersion.
	Version int32 `cbor:"5,keyasint,omitempty"`
	// Versions has that of each key with items, if they may differ. Version is then the oldest.
	Versions map[string]int32 `cbor:"6,keyasint,omitempty"`
	// Origin is set in a backup of one server's whole files, and is what that server synced.
	Origin *Filter `cbor:"7,keyasint,omitempty"`
}

func compress(raw []byte, sum [sha256.Size]byte) Part {
	scratch, _ := scratches.Get().(*[]byte)
	defer scratches.Put(scratch)
	*scratch = compressor.EncodeAll(raw, (*scratch)[:0])
	// A copy has no spare room, which would be held for as long as the player is online.
	return Part{Zstd: bytes.Clone(*scratch), Size: len(raw), Sum: sum}
}

// Bytes decompresses the part. Its errors wrap ErrUnreadable.
func (p Part) Bytes() ([]byte, error) {
	if p.Size <= 0 || p.Size > maxPartSize || p.Size/maxRatio > len(p.Zstd) {
		return nil, fmt.Errorf("%w: a part claims %d bytes", ErrUnreadable, p.Size)
	}
	// The spare bytes let the decoder use its fast copy loop to the end.
	raw, err := decompressor.DecodeAll(p.Zstd, make([]byte, 0, p.Size+16))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnreadable, err)
	}
	if len(raw) != p.Size {
		return nil, fmt.Errorf("%w: a part has %d bytes, not %d", ErrUnreadable, len(raw), p.Size)
	}
	return raw, nil
}

// file parses an nbt part. Its errors wrap ErrUnreadable.
func (p Part) file() (nbt.File, error) {
	raw, err := p.Bytes()
	if err != nil {
		return nbt.File{}, err
	}
	file, err := nbt.Parse(raw)
	if err != nil {
		err = fmt.Errorf("%w: %w", ErrUnreadable, err)
	}
	return file, err
}
