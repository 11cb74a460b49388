package codec

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"maps"
	"strings"
	"testing"

	"playerbridge/codec/nbt"
	"playerbridge/internal/sample"
)

func changesOf(t testing.TB, parts Parts) Changes {
	t.Helper()
	changes, err := Pack(parts, nil, 16<<20)
	if err != nil {
		t.Fatal(err)
	}
	return changes
}

func snapshotOf(t testing.TB, parts Parts) Snapshot {
	t.Helper()
	return Snapshot{}.With(changesOf(t, parts))
}

func wantParts(t *testing.T, s Snapshot, want Parts) {
	t.Helper()
	var stored Snapshot
	if err := Open('S', Seal('S', s), &stored); err != nil {
		t.Fatal(err)
	}
	got, err := stored.Unpack()
	if err != nil || !maps.EqualFunc(got, want, bytes.Equal) || (got == nil) != (want == nil) {
		t.Fatalf("got %.60q, %v; want %.60q", got, err, want)
	}
}

func gzipped(raw []byte) []byte {
	var buf bytes.Buffer
	w := gzip.NewWriter(&buf)
	_, _ = w.Write(raw)
	_ = w.Close()
	return buf.Bytes()
}

func TestPlayersComeBackByteForByte(t *testing.T) {
	for _, parts := range []Parts{
		sample.Small(1), sample.Typical(2), sample.Incompressible(3, 2<<20),
		{"é *": []byte(` {"z":9223372036854775807, "a":"雪\"[["} `), "one byte": []byte("0")},
		{"best ratio": bytes.Repeat([]byte("1"), 4<<20)},
	} {
		wantParts(t, snapshotOf(t, parts), parts)
		if raw, ok := parts[NBT]; ok {
			wantParts(t, snapshotOf(t, Parts{NBT: gzipped(raw)}), Parts{NBT: raw})
		}
	}
	players, err := sample.Real()
	if err != nil {
		t.Fatal(err)
	}
	for _, p := range players {
		sent := maps.Clone(p.Parts)
		sent[NBT] = p.Gzip
		wantParts(t, snapshotOf(t, sent), p.Parts)
	}
}

func TestASaveKeepsReplacesAndDeletesParts(t *testing.T) {
	old := Parts{"kept": []byte("1"), "replaced": []byte("2"), "deleted": []byte("3")}
	before := snapshotOf(t, old)
	after := before.With(changesOf(t, Parts{"replaced": []byte("4"), "deleted": nil}))
	wantParts(t, after, Parts{"kept": []byte("1"), "replaced": []byte("4")})
	wantParts(t, before, old)
	if before.Equal(after) || !before.Equal(snapshotOf(t, old)) {
		t.Error("Equal does not follow the content")
	}
}

func TestAnEmptiedPlayerIsNotANewOne(t *testing.T) {
	deletion := Changes{"a": nil}
	emptied := snapshotOf(t, Parts{"a": []byte("1")}).With(deletion)
	wantParts(t, emptied, Parts{})
	wantParts(t, Snapshot(nil).With(deletion), nil)
	if emptied.Equal(nil) {
		t.Error("an emptied player equals a new one")
	}
}

func TestAnUnchangedPartIsNotCompressedAgain(t *testing.T) {
	prior := snapshotOf(t, sample.Small(1))
	changes, err := Pack(sample.Small(1), prior, 1<<20)
	if err != nil || &changes[NBT].Zstd[0] != &prior[NBT].Zstd[0] {
		t.Fatalf("the part was not reused: %v", err)
	}
}

func TestMarkTellsSavesApart(t *testing.T) {
	one, two := []byte("1"), []byte("2")
	seen := map[uint64]bool{}
	for _, parts := range []Parts{{}, {"a": nil}, {"a": one}, {"a": two}, {"b": one}, {"a": one, "b": two}, {"a": two, "b": one}} {
		mark := changesOf(t, parts).Mark()
		if seen[mark] || mark != changesOf(t, parts).Mark() {
			t.Errorf("the mark of %q is shared or unsteady", parts)
		}
		seen[mark] = true
	}
}

func TestBadPartsAreRefusedWithTheCause(t *testing.T) {
	nested := func(n int) string { return strings.Repeat("[", n) + strings.Repeat("]", n) }
	changesOf(t, Parts{"deep": []byte(nested(512)), strings.Repeat("n", 128): []byte(`"\"` + nested(513) + `"`)})
	for _, c := range []struct{ name, raw, want string }{
		{"stats", nested(513), "deeper than 512"},
		{"stats", `{"a":}`, `part "stats": malformed JSON at byte`},
		{"stats", "", "malformed JSON"},
		{"stats", "\"\xff\"", "not valid UTF-8"},
		{NBT, "{}", `part "nbt": damaged NBT`},
		{NBT, "", "damaged NBT"},
		{NBT, "\x1f\x8b\x08", "damaged gzip"},
		{"", "1", "a part's name"},
		{"\xff", "1", "a part's name"},
		{strings.Repeat("n", 129), "1", "a part's name"},
	} {
		_, err := Pack(Parts{c.name: []byte(c.raw)}, nil, 1<<20)
		if err == nil || !strings.Contains(err.Error(), c.want) || errors.Is(err, ErrTooLarge) {
			t.Errorf("%.20q = %.20q: got %v, want %q", c.name, c.raw, err, c.want)
		}
	}
}

func TestLimitsCountAllPartsUncompressed(t *testing.T) {
	sized := Parts{NBT: gzipped(sample.Incompressible(1, 100)[NBT]), "stats": []byte("12345")}
	many := Parts{}
	for i := range 256 {
		many[fmt.Sprint(i)] = []byte("1")
	}
	for size, parts := range map[int]Parts{105: sized, 256: many} {
		_, fits := Pack(parts, nil, size)
		_, over := Pack(parts, nil, size-1)
		s := snapshotOf(t, parts)
		if fits != nil || s.Fits(size) != nil || !errors.Is(over, ErrTooLarge) || !errors.Is(s.Fits(size-1), ErrTooLarge) {
			t.Errorf("%d bytes: Pack gives %v, %v and Fits %v, %v", size, fits, over, s.Fits(size), s.Fits(size-1))
		}
	}
	grown := snapshotOf(t, many).With(changesOf(t, sized))
	many["one more"] = []byte("1")
	if _, err := Pack(many, nil, 1<<20); !errors.Is(err, ErrTooLarge) || !errors.Is(grown.Fits(1<<20), ErrTooLarge) {
		t.Errorf("too many parts: %v, %v", err, grown.Fits(1<<20))
	}
}

func TestAPartWithAFalseSizeIsRefusedInBoundedMemory(t *testing.T) {
	small, bomb := compress([]byte("12345"), [32]byte{}).Zstd, compress(make([]byte, 32<<20), [32]byte{}).Zstd
	for _, part := range []Part{
		{Zstd: small, Size: -1}, {Zstd: small}, {Zstd: small, Size: 4}, {Zstd: small, Size: 6},
		{Zstd: small, Size: maxPartSize}, {Zstd: small, Size: maxPartSize + 1}, {Size: 5}, {Zstd: bomb, Size: 100},
	} {
		var err error
		if used := allocated(func() { _, err = part.Bytes() }); !errors.Is(err, ErrUnreadable) || used > 4<<20 {
			t.Errorf("%d bytes that claim %d: got %v with %d bytes allocated", len(part.Zstd), part.Size, err, used)
		}
	}
}

func FuzzPart(f *testing.F) {
	part := snapshotOf(f, sample.Small(1))[NBT]
	f.Add(part.Zstd, uint16(part.Size))
	f.Fuzz(func(t *testing.T, data []byte, size uint16) {
		raw, err := Part{Zstd: data, Size: int(size)}.Bytes()
		if !errors.Is(err, ErrUnreadable) && (err != nil || len(raw) != int(size)) {
			t.Fatalf("got %d bytes, %v", len(raw), err)
		}
	})
}

func FuzzPack(f *testing.F) {
	f.Add(NBT, sample.Small(1)[NBT])
	f.Add(NBT, gzipped(sample.Small(1)[NBT]))
	f.Add("stats", []byte(`{"a":["\"",1e9]}`))
	f.Fuzz(func(t *testing.T, name string, raw []byte) {
		const limit = 1 << 16
		changes, err := Pack(Parts{name: raw}, nil, limit)
		if err != nil || raw == nil {
			return
		}
		if name == NBT {
			raw, _ = nbt.Inflate(raw, limit)
		}
		wantParts(t, Snapshot{}.With(changes), Parts{name: raw})
	})
}
