package vault

import (
	"encoding/binary"
	"hash/crc32"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"playerbridge/codec"
)

// goldenName stands for a file that users have stored. Never write it anew.
const goldenName = "0000000000000042._fi.entry"

func TestFormatVersion1IsStillRead(t *testing.T) {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/v1")))
	v, found := open(t, dir)
	wantSeqs(t, found, 6)
	var got Entry
	must(t, v.Drain("*", func(e Entry) error { got = e; return nil }))

	parts, err := codec.Snapshot{"old": {}}.With(got.Changes).Unpack()
	if err != nil || !reflect.DeepEqual(parts, codec.Parts{"stats": []byte(`{"jumps":12}`)}) {
		t.Errorf("got %q, %v", parts, err)
	}
	// Marks are stored, so a save that is repeated after an upgrade must get the same one.
	if mark := got.Changes.Mark(); mark != got.Mark {
		t.Errorf("the changes now have mark %d", mark)
	}
	got.Changes = nil
	want := Entry{Player: "*", Session: "s1", Seq: 6, Mark: 4654178310362033129, Leave: true, Backup: "death", Refused: true, Time: 1700000000000}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestAStoredFilterVersionAndFileDigestsAreStillRead(t *testing.T) {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/v1-filtered")))
	v, found := open(t, dir)
	wantSeqs(t, found, 7)
	var got Entry
	must(t, v.Drain("steve", func(e Entry) error { got = e; return nil }))

	part := got.Changes[codec.NBT]
	raw, err := part.Bytes()
	must(t, err)
	if string(raw) != "\x0a\x00\x00\x03\x00\x0bDataVersion\x00\x00\x12\xb2\x03\x00\x07XpLevel\x00\x00\x00\x1e\x00" || part.Version != 4786 ||
		!reflect.DeepEqual(part.Keys, codec.Keys{Names: []string{"Pos"}}) {
		t.Errorf("got %q for %v at version %d", raw, part.Keys, part.Version)
	}
	if got.Files != [3]uint64{1<<63 | 1, 0, 3} || got.Mark != got.Changes.Mark() {
		t.Errorf("got %+v", got)
	}
}

func FuzzFile(f *testing.F) {
	seed, err := os.ReadFile(filepath.Join("testdata/v1", goldenName))
	must(f, err)
	f.Add(seed, false)
	f.Add(seed[8:], true)
	f.Add(seed[8:40], true)
	f.Fuzz(func(t *testing.T, data []byte, addHeader bool) {
		if addHeader {
			sum := crc32.Checksum(data, crc32.MakeTable(crc32.Castagnoli))
			data = append(binary.BigEndian.AppendUint32([]byte("PBV\x01"), sum), data...)
		}
		dir := t.TempDir()
		must(t, os.WriteFile(filepath.Join(dir, goldenName), data, 0o600))
		v, found := open(t, dir)
		wantSeqs(t, drain(t, v, "*"), found...)
		if v.Lost("*") == (len(found) == 1) {
			t.Fatalf("a file must be replayed or set aside: found %v, damaged %v", found, v.Damaged())
		}
	})
}
