package folder

import (
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"playerbridge/codec"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, dir, server string) *Folder {
	t.Helper()
	f, err := Open(dir, server)
	must(t, err)
	t.Cleanup(func() { _ = f.Close() })
	return f
}

func wantRefusal(t *testing.T, dir, server, cause string) {
	t.Helper()
	f, err := Open(dir, server)
	if err == nil {
		_ = f.Close()
	}
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Fatalf("got %v, want %q", err, cause)
	}
}

func TestASecondOpenIsRefusedAndARestartIsNot(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "data")
	first := open(t, dir, "A")
	wantRefusal(t, dir, "A", "another sidecar is already using")
	must(t, first.Close())
	if again, other := open(t, dir, "A"), open(t, t.TempDir(), "A"); again.ID != first.ID || other.ID == first.ID {
		t.Fatalf("the id is %q, then %q; another folder's is %q", first.ID, again.ID, other.ID)
	}
}

func TestARenameWaitsForSessionsAndSaves(t *testing.T) {
	dir := t.TempDir()
	f := open(t, dir, "A")
	f.Journal.Set(alex, Live)
	must(t, f.Close())
	wantRefusal(t, dir, "B", `run it as "A"`)

	f = open(t, dir, "A")
	wantSessions(t, f.Journal, map[Login]State{alex: Live})
	f.Journal.Set(alex, "")
	must(t, f.Close())
	must(t, os.MkdirAll(filepath.Join(f.VaultDir(), "damaged"), 0o700))
	entry := filepath.Join(f.VaultDir(), "0000000000000001.p.entry")
	must(t, os.WriteFile(entry, nil, 0o600))
	wantRefusal(t, dir, "B", "unsent saves")

	must(t, os.Remove(entry))
	if open(t, dir, "B").ID == f.ID {
		t.Fatal("the renamed folder kept its id")
	}
}

func TestDamagedAndLaterFilesAreNamed(t *testing.T) {
	for content, cause := range map[string]string{`{"vers`: "is damaged", "": "is damaged", `{"version":2}`: "has format version 2"} {
		dir := t.TempDir()
		f := open(t, dir, "A")
		must(t, os.WriteFile(f.BucketFile(), []byte(content), 0o600))
		if _, _, err := f.Bucket(); err == nil || !strings.Contains(err.Error(), "bucket.json "+cause) {
			t.Errorf("%q: %v", content, err)
		}
		must(t, f.Close())
		must(t, os.WriteFile(filepath.Join(dir, "identity.json"), []byte(content), 0o600))
		wantRefusal(t, dir, "A", "identity.json "+cause)
	}
}

func TestTheBucketIsRemembered(t *testing.T) {
	f := open(t, t.TempDir(), "A")
	if _, known, err := f.Bucket(); known || err != nil {
		t.Fatalf("a new folder: %v, %v", known, err)
	}
	must(t, f.Remember(Bucket{Name: "players", ID: "id", Revision: 1<<63 + 1}))
	if got, known, err := f.Bucket(); !known || err != nil || got != (Bucket{Version: 1, Name: "players", ID: "id", Revision: 1<<63 + 1}) {
		t.Fatalf("got %+v, %v, %v", got, known, err)
	}
}

// The files in testdata/v1 stand for data that users have stored. Never write them anew.
func TestFormatVersion1IsStillRead(t *testing.T) {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/v1")))
	f := open(t, dir, "survival")
	bucket, _, err := f.Bucket()
	if err != nil || f.ID != "ABCDEFGHIJKLMNOP" || bucket != (Bucket{Version: 1, Name: "players", ID: "QRSTUVWX", Revision: 42}) {
		t.Errorf("folder %q with %+v, %v", f.ID, bucket, err)
	}
	want := map[Login]State{{"é", "s1"}: Live, {"a b", "s2"}: Joining, {"*", "s3"}: Dropped}
	if j := f.Journal; !maps.Equal(j.Sessions(), want) || !j.Complete() || !j.Streamed() {
		t.Errorf("got %v with %+v", j.Sessions(), j.header)
	}
	filter := codec.Filter{Keys: codec.Keys{Only: true, Names: []string{"XpLevel"}}, Skip: []string{"stats"}}
	must(t, f.UseFilter(filter, true))
	if f.UseFilter(codec.Filter{Keys: filter.Keys}, true) == nil || f.UseFilter(codec.Filter{Skip: filter.Skip}, true) == nil {
		t.Error("a wider filter was taken")
	}
}
