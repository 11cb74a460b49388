package witness

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"playerbridge/internal/evidence"
	"playerbridge/internal/kv"
)

var position = evidence.Position{
	Write: evidence.Write{Writer: 1<<63 + 2, Count: 1 << 32, Epoch: 3}, Save: evidence.Save{Session: 4, Seq: 5}, Revision: 6, Choice: 7, Sum: 8,
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func reopen(t *testing.T, path string, wantWhole bool) *Witness {
	t.Helper()
	notes, whole, err := OpenNotes(path)
	if must(t, err); whole != wantWhole {
		t.Fatalf("whole is %v", whole)
	}
	t.Cleanup(func() { _ = notes.Close() })
	return &Witness{Notes: notes, Server: &Server{}}
}

func TestNotesOutliveAKillAndADamagedLineCostsOnlyItself(t *testing.T) {
	path := filepath.Join(t.TempDir(), "seen.log")
	w := reopen(t, path, true)
	for _, key := range []string{"p.a", "p.b", "p.c"} {
		w.Saw(key, position)
	}
	earlier := position
	earlier.Count--
	w.Saw("p.a", earlier)
	if got := reopen(t, path, true).Notes.get("p.a"); got == nil || *got != position {
		t.Fatalf("got %+v", got)
	}

	data, err := os.ReadFile(path)
	must(t, err)
	must(t, os.WriteFile(path, bytes.Replace(data[:len(data)-1], []byte("p.a"), []byte("p.x"), 1), 0o600))
	w = reopen(t, path, false)
	if revisions, _ := w.Notes.owed("p."); len(revisions) != 1 || revisions["p.b"] != 6 {
		t.Errorf("got %v", revisions)
	}
	must(t, w.Notes.Sync())
	reopen(t, path, true)
}

func TestTheLogStaysShort(t *testing.T) {
	path := filepath.Join(t.TempDir(), "seen.log")
	w := reopen(t, path, true)
	for revision := range uint64(20_000) {
		w.Saw("d.wallet.steve", evidence.Position{Revision: revision + 1})
	}
	must(t, w.Notes.Sync())
	if data, _ := os.ReadFile(path); bytes.Count(data, []byte("\n")) != 1 || reopen(t, path, true).Notes.get("d.wallet.steve").Revision != 20_000 {
		t.Errorf("the log has %d bytes", len(data))
	}
}

// The files in testdata/v1 stand for data that users have stored. Never write them anew.
func TestFormatVersion1IsStillRead(t *testing.T) {
	notes, whole, err := ReadNotes("testdata/v1/seen.log")
	if must(t, err); !whole || *notes.get("p.steve") != position {
		t.Errorf("got %+v", notes.notes)
	}
	data, err := os.ReadFile("testdata/v1/mark.bin")
	must(t, err)
	if m := openMark(kv.Value{Data: data}); m.Choice != 7 || m.Floor == nil || *m.Floor != (evidence.Floor{Position: position, Server: "lobby", Kept: 9}) {
		t.Errorf("got %+v", m)
	}
}

func FuzzParseNote(f *testing.F) {
	f.Add(note{position, doubted}.line(nil, "p.steve"))
	f.Fuzz(func(t *testing.T, line []byte) {
		if key, n, ok := parseNote(line); ok && !bytes.Equal(n.line(nil, key), line) {
			t.Errorf("%q was taken for %q %+v", line, key, n)
		}
	})
}
