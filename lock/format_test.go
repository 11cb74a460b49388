package lock

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"os"
	"reflect"
	"testing"

	"github.com/nats-io/nats.go"

	"playerbridge/codec"
	"playerbridge/internal/evidence"
)

// The files in testdata/v1 stand for data that users have stored. Never write them anew.
func golden(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile("testdata/v1/" + name)
	must(t, err)
	return data
}

func TestFormatVersion1IsStillRead(t *testing.T) {
	s, ctx := smallStore(t), t.Context()
	_, err := s.bucket.Update(ctx, "p._fi", 0, golden(t, "record.bin"), nats.Header{"Bridge-Lock": {string(golden(t, "summary.b64"))}})
	must(t, err)
	must(t, s.bucket.Put(ctx, "p.big", golden(t, "record-chunked.bin")))
	must(t, s.bucket.Put(ctx, "c.big.7-ABCDEFGHIJKL.0", golden(t, "chunk-0.bin")))
	must(t, s.bucket.Put(ctx, "c.big.7-ABCDEFGHIJKL.1", golden(t, "chunk-1.bin")))

	want := Record{
		Name: "Alex", Epoch: 3,
		Holder: &Holder{Session: Session{"survival", "s3"}, Call: Call{5, 55}, Folder: "FOLDER", Since: 1700000000000},
		Ended: []Ended{
			{Session: Session{"lobby", "s2"}, Call: Call{9, 99}, Left: true},
			{Session: Session{"lobby", "s1"}, Call: Call{2, 22}},
		},
	}
	wantParts := codec.Parts{"nbt": []byte("\x0a\x00\x00\x03\x00\x07XpLevel\x00\x00\x00\x1e\x00"), "stats": []byte(`{"jumps":12}`)}
	for _, player := range []string{"*", "big"} {
		got, err := s.Get(ctx, player)
		must(t, err)
		parts, err := got.Snapshot.Unpack()
		must(t, err)
		if got.Snapshot = nil; !reflect.DeepEqual(got.Record, want) || !reflect.DeepEqual(parts, wantParts) {
			t.Errorf("%s: got %+v with %+v and %q", player, got.Record, got.Holder, parts)
		}
	}
	found, err := s.Find(ctx, func(s Summary) bool { return s.Player == "*" })
	if err != nil || !reflect.DeepEqual(found, []Summary{{Player: "*", Name: "Alex", Holder: want.Holder, Stored: true}}) {
		t.Errorf("found %+v, %v", found, err)
	}
}

func TestAStoredFilterVersionAndFileDigestsAreStillRead(t *testing.T) {
	got, err := smallStore(t).Decode(t.Context(), "steve", golden(t, "record-filtered.bin"), 1)
	must(t, err)
	part := got.Snapshot[codec.NBT]
	raw, err := part.Bytes()
	must(t, err)
	if string(raw) != "\x0a\x00\x00\x03\x00\x0bDataVersion\x00\x00\x12\xb2\x03\x00\x07XpLevel\x00\x00\x00\x1e\x00" || part.Version != 4786 ||
		!reflect.DeepEqual(part.Keys, codec.Keys{Only: true, Names: []string{"Inventory", "XpLevel"}}) {
		t.Errorf("got %q for %v at version %d", raw, part.Keys, part.Version)
	}
	if want := (Holder{Session: Session{"survival", "s1"}, Folder: "FOLDER", Files: [3]uint64{1<<63 | 1, 0, 3}}); *got.Holder != want {
		t.Errorf("got %+v", got.Holder)
	}
}

func FuzzRecord(f *testing.F) {
	f.Add(golden(f, "record.bin")[8:])
	f.Add(golden(f, "record-chunked.bin")[8:])
	f.Fuzz(func(t *testing.T, body []byte) {
		sum := crc32.Checksum(body, crc32.MakeTable(crc32.Castagnoli))
		var st stored
		if err := codec.Open(recordKind, append(binary.BigEndian.AppendUint32([]byte("PBR\x01"), sum), body...), &st); err != nil {
			if !errors.Is(err, codec.ErrUnreadable) {
				t.Fatal(err)
			}
			return
		}
		// Whatever decodes must survive the rules and another write.
		r := st.Record
		if r.Holder != nil {
			r, _ = r.Evict(r.Holder.Session)
		}
		r, _ = r.Join(Holder{Session: alex}, "")
		var again stored
		must(t, codec.Open(recordKind, Entry{Record: r}.Value(), &again))
		if !again.Snapshot.Equal(st.Snapshot) || !reflect.DeepEqual(again.Holder, r.Holder) {
			t.Fatalf("%+v came back as %+v", r, again)
		}
	})
}

func TestAStoredLineageIsStillRead(t *testing.T) {
	got, err := smallStore(t).Decode(t.Context(), "steve", golden(t, "record-lineage.bin"), 1)
	want := evidence.Lineage{Writes: []evidence.Write{{Writer: 6, Count: 1 << 32, Epoch: 3}}, Since: 2, Choice: 1}
	if must(t, err); !reflect.DeepEqual(got.Lineage, want) {
		t.Errorf("got %+v", got.Lineage)
	}
}
