package codec

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"reflect"
	"runtime"
	"strings"
	"testing"

	"playerbridge/internal/sample"
)

// framed gives any body a right checksum, so that it reaches the CBOR decoder.
func framed(body []byte) []byte {
	sum := crc32.Checksum(body, crc32.MakeTable(crc32.Castagnoli))
	return append(binary.BigEndian.AppendUint32([]byte("PBS\x01"), sum), body...)
}

func allocated(do func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	do()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestEveryTruncationAndBitFlipIsRefused(t *testing.T) {
	frame := Seal('S', snapshotOf(t, sample.Small(1)))
	for n := range frame {
		if err := Open('S', frame[:n], new(Snapshot)); !errors.Is(err, ErrUnreadable) {
			t.Fatalf("the first %d bytes: %v", n, err)
		}
		for bit := range 8 {
			flipped := bytes.Clone(frame)
			flipped[n] ^= 1 << bit
			if err := Open('S', flipped, new(Snapshot)); !errors.Is(err, ErrUnreadable) {
				t.Fatalf("bit %d of byte %d: %v", bit, n, err)
			}
		}
	}
}

func TestFrameOfALaterReleaseSaysSo(t *testing.T) {
	frame := Seal('S', Snapshot{})
	frame[3] = 2
	if err := Open('S', frame, new(Snapshot)); err == nil || !strings.Contains(err.Error(), "format version 2") {
		t.Fatal(err)
	}
}

func TestFieldsOfALaterReleaseAreIgnored(t *testing.T) {
	var part Part
	if err := Open('S', Seal('S', map[int]any{2: 7, 99: "later"}), &part); err != nil || part.Size != 7 {
		t.Fatalf("got %+v, %v", part, err)
	}
}

func TestFalseLengthsInAFrameCostNoMemory(t *testing.T) {
	for name, body := range map[string]string{
		"map":     "\xba\x00\x01\x00\x00",
		"array":   "\x9a\x00\xff\xff\xff",
		"bytes":   "\xa1\x61a\xa1\x01\x5a\x7f\xff\xff\xff",
		"nesting": strings.Repeat("\x81", 100_000) + "\x00",
	} {
		frame := framed([]byte(body))
		var err error
		if used := allocated(func() { err = Open('S', frame, new(any)) }); !errors.Is(err, ErrUnreadable) || used > 1<<20 {
			t.Errorf("%s: got %v with %d bytes allocated", name, err, used)
		}
	}
}

func FuzzFrame(f *testing.F) {
	f.Add(Seal('S', snapshotOf(f, Parts{"stats": []byte("{}")}))[headerSize:])
	f.Fuzz(func(t *testing.T, body []byte) {
		for _, frame := range [][]byte{body, framed(body)} {
			var got, again Snapshot
			if err := Open('S', frame, &got); err != nil {
				if !errors.Is(err, ErrUnreadable) {
					t.Fatal(err)
				}
			} else if err := Open('S', Seal('S', got), &again); err != nil || !reflect.DeepEqual(got, again) {
				t.Fatalf("%v came back as %v, %v", got, again, err)
			}
		}
	})
}
