package folder

import (
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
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
	if again, other := open(t, dir, "A"), open(t, t.TempDir(), "A"); again.ID() != first.ID() || other.ID() == first.ID() {
		t.Fatalf("the id is %q, then %q; another folder's is %q", first.ID(), again.ID(), other.ID())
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
	if open(t, dir, "B").ID() == f.ID() {
		t.Fatal("the renamed folder kept its id")
	}
}

func TestALaterFormatIsNamed(t *testing.T) {
	dir := t.TempDir()
	f := open(t, dir, "A")
	must(t, os.WriteFile(filepath.Join(dir, "bucket.json"), []byte(`{"version":2}`), 0o600))
	if _, err := f.Memory(); err == nil || !strings.Contains(err.Error(), "bucket.json has format version 2") {
		t.Error(err)
	}
	must(t, f.Close())
	must(t, os.WriteFile(filepath.Join(dir, "identity.json"), []byte(`{"version":2}`), 0o600))
	wantRefusal(t, dir, "A", "identity.json has format version 2")
}

func TestADamagedFileIsNamedAndClaimsNothing(t *testing.T) {
	for _, content := range []string{`{"vers`, "", `{"version":1,"id":7}`, "{}"} {
		dir := t.TempDir()
		first := open(t, dir, "A")
		must(t, first.Close())
		for _, name := range []string{"identity.json", "bucket.json"} {
			must(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
		}
		f := open(t, dir, "A")
		memory, err := f.Memory()
		if err != nil || memory != (Memory{}) || f.ID() == first.ID() || !slices.Equal(f.Damaged, []string{"identity.json", "bucket.json"}) {
			t.Errorf("%q: %+v, %v; id %q after %q; damaged %v", content, memory, err, f.ID(), first.ID(), f.Damaged)
		}
	}
}

func TestACopyTakesAnIDOfItsOwnAndARenamedFolderKeepsIts(t *testing.T) {
	dir, copied, moved := t.TempDir(), t.TempDir(), filepath.Join(t.TempDir(), "moved")
	original := open(t, dir, "A")
	must(t, original.Close())
	must(t, os.CopyFS(copied, os.DirFS(dir)))
	must(t, os.Rename(dir, moved))
	if f := open(t, moved, "A"); f.Copied() || f.ID() != original.ID() {
		t.Error("a rename was taken for a copy")
	}
	twin := open(t, copied, "A")
	if !twin.Copied() || twin.ID() == original.ID() {
		t.Error("the copy passes for the original")
	}
	must(t, twin.Close())
	if again := open(t, copied, "A"); again.Copied() || again.ID() != twin.ID() {
		t.Error("the copy did not keep its new id")
	}
}

func TestTheStoreIsRemembered(t *testing.T) {
	f := open(t, t.TempDir(), "A")
	if got, err := f.Memory(); got != (Memory{}) || err != nil {
		t.Fatalf("a new folder: %v, %v", got, err)
	}
	want := Memory{Version: 1, Name: "players", Bucket: Bucket{"id", 1<<63 + 1, "run"}, Documents: Bucket{ID: "other", Revision: 3}, Told: 4, Teller: "me"}
	must(t, f.Remember(want))
	if got, err := f.Memory(); err != nil || got != want {
		t.Fatalf("got %+v, %v", got, err)
	}
}

// The files in testdata/v1 stand for data that users have stored. Never write them anew.
func TestFormatVersion1IsStillRead(t *testing.T) {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/v1")))
	f := open(t, dir, "survival")
	bucket, err := f.Memory()
	if err != nil || f.ID() != "ABCDEFGHIJKLMNOP" || bucket != (Memory{Version: 1, Name: "players", Bucket: Bucket{ID: "QRSTUVWX", Revision: 42}}) {
		t.Errorf("folder %q with %+v, %v", f.ID(), bucket, err)
	}
	want := map[Login]State{{"é", "s1"}: Live, {"a b", "s2"}: Joining, {"*", "s3"}: Dropped}
	if j := f.Journal; !maps.Equal(j.Sessions(), want) || !j.Complete() || !j.Streamed() {
		t.Errorf("got %v with %+v", j.Sessions(), j.header)
	}
	filter := codec.Filter{Keys: codec.Keys{Only: true, Names: []string{"XpLevel"}}, Skip: []string{"stats"}}
	login := Login{"é", "s1"}
	if own, err := f.UseFilter(codec.Filter{}, []Login{login}); err != nil || !reflect.DeepEqual(own, map[Login]codec.Filter{login: filter}) {
		t.Errorf("the open session has the filter %v, %v", own, err)
	}
}

func TestASessionKeepsItsFilterThroughAnyNumberOfChanges(t *testing.T) {
	f := open(t, t.TempDir(), "survival")
	a, b, c := codec.Filter{Skip: []string{"a"}}, codec.Filter{Files: []string{"b"}}, codec.Filter{OwnRecipes: true}
	s1, s2, s3 := Login{"p", "1"}, Login{"q", "2"}, Login{"r", "3"}
	for i, step := range []struct {
		filter codec.Filter
		open   []Login
		want   map[Login]codec.Filter
	}{
		{a, nil, map[Login]codec.Filter{}},
		{b, []Login{s1}, map[Login]codec.Filter{s1: a}},
		{c, []Login{s1, s2}, map[Login]codec.Filter{s1: a, s2: b}},
		{c, []Login{s1, s2, s3}, map[Login]codec.Filter{s1: a, s2: b}},
		{a, []Login{s1, s3}, map[Login]codec.Filter{s3: c}},
		{b, []Login{s1}, map[Login]codec.Filter{s1: a}},
	} {
		if got, err := f.UseFilter(step.filter, step.open); err != nil || !reflect.DeepEqual(got, step.want) {
			t.Fatalf("start %d: got %v, %v", i, got, err)
		}
	}
}
