package folder

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"testing"
)

var alex, steve = Login{"alex", "s1"}, Login{"a\n\"b\"", "s2"}

func wantSessions(t *testing.T, j *Journal, want map[Login]State) {
	t.Helper()
	if got := j.Sessions(); !maps.Equal(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

// crashed returns a copy of the folder as a kill would leave it.
func crashed(t *testing.T, f *Folder) string {
	t.Helper()
	dir := t.TempDir()
	for _, name := range []string{"identity.json", "sessions.log"} {
		if data, err := os.ReadFile(filepath.Join(f.dir, name)); err == nil {
			must(t, os.WriteFile(filepath.Join(dir, name), data, 0o600))
		}
	}
	return dir
}

func TestTheJournalKnowsWhenItMayHaveLostLines(t *testing.T) {
	same := func(log []byte) []byte { return log }
	torn := func(log []byte) []byte { return append(log, `{"player":"x`...) }
	reboot := func(log []byte) []byte { return bytes.Replace(log, []byte(`"boot":"`), []byte(`"boot":"earlier`), 1) }
	for name, c := range map[string]struct {
		edit                         func([]byte) []byte
		closed, noIdentity, complete bool
	}{
		"stop and reboot":            {edit: reboot, closed: true, complete: true},
		"process crash":              {edit: same, complete: bootID() != ""},
		"machine crash":              {edit: reboot},
		"torn line":                  {edit: torn},
		"machine crash, no identity": {edit: reboot, noIdentity: true},
	} {
		t.Run(name, func(t *testing.T) {
			f := open(t, t.TempDir(), "A")
			f.Journal.Set(alex, Joining)
			f.Journal.SetStreamed(true)
			f.Journal.Set(steve, Live)
			f.Journal.Set(Login{"gone", "s3"}, Live)
			f.Journal.Set(Login{"gone", "s3"}, "")
			if c.closed {
				must(t, f.Close())
			}
			dir := crashed(t, f)
			path := filepath.Join(dir, "sessions.log")
			log, err := os.ReadFile(path)
			must(t, err)
			must(t, os.WriteFile(path, c.edit(log), 0o600))
			if c.noIdentity {
				must(t, os.Remove(filepath.Join(dir, "identity.json")))
			}

			j := open(t, dir, "A").Journal
			if j.Complete() != c.complete || !j.Streamed() {
				t.Fatalf("got %+v", j.header)
			}
			// With lines lost, the game may have a player whose join seems unfinished.
			want := map[Login]State{alex: Live, steve: Live}
			if c.complete {
				want[alex] = Joining
			}
			wantSessions(t, j, want)
		})
	}
}

func TestALostJournalStaysIncompleteUntilToldOtherwise(t *testing.T) {
	dir := t.TempDir()
	must(t, open(t, dir, "A").Close())
	must(t, os.Remove(filepath.Join(dir, "sessions.log")))
	for start, want := range []bool{false, false, true} {
		f := open(t, dir, "A")
		if f.Journal.Complete() != want {
			t.Fatalf("start %d: Complete is %v", start, !want)
		}
		if start == 1 {
			f.Journal.SetComplete()
		}
		must(t, f.Close())
	}
}

func TestAJournalThatCannotBeWrittenIsNotTrustedAndHeals(t *testing.T) {
	f := open(t, t.TempDir(), "A")
	obstacle := filepath.Join(f.dir, "sessions.log.tmp")
	must(t, os.Mkdir(obstacle, 0o700))
	f.Journal.SetStreamed(true)
	f.Journal.Set(alex, Live)
	if open(t, crashed(t, f), "A").Journal.Complete() {
		t.Fatal("a journal that misses a session is trusted")
	}
	must(t, os.Remove(obstacle))
	f.Journal.Sync()
	wantSessions(t, open(t, crashed(t, f), "A").Journal, map[Login]State{alex: Live})
}

func TestTheJournalIsCompacted(t *testing.T) {
	f := open(t, t.TempDir(), "A")
	f.Journal.Set(alex, Live)
	for n := range 6000 {
		f.Journal.Set(Login{"p", fmt.Sprint(n)}, Live)
		f.Journal.Set(Login{"p", fmt.Sprint(n)}, "")
	}
	log, err := os.ReadFile(f.Journal.path)
	if lines := bytes.Count(log, []byte("\n")); err != nil || lines > 10_000 {
		t.Fatalf("%d lines, %v", lines, err)
	}
	wantSessions(t, open(t, crashed(t, f), "A").Journal, map[Login]State{alex: Live})
}

func FuzzJournal(f *testing.F) {
	seed, err := os.ReadFile("testdata/v1/sessions.log")
	must(f, err)
	f.Add(seed)
	f.Add(seed[:len(seed)-9])
	f.Fuzz(func(t *testing.T, data []byte) {
		path := filepath.Join(t.TempDir(), "sessions.log")
		must(t, os.WriteFile(path, data, 0o600))
		j := readJournal(path, false)
		j.close()
		again := readJournal(path, false)
		wantSessions(t, again, j.Sessions())
		if again.Complete() != j.Complete() {
			t.Fatal("a restart changed Complete")
		}
	})
}
