package vault

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"playerbridge/codec"
	"playerbridge/internal/names"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, dir string) (v *Vault, found []uint64) {
	t.Helper()
	v, err := Open(dir, slog.New(slog.DiscardHandler), func(e Entry) { found = append(found, e.Seq) })
	must(t, err)
	return v, found
}

func save(seq uint64, parts ...string) Entry {
	e := Entry{Player: "p", Session: "s", Seq: seq, Changes: codec.Changes{}}
	for _, name := range parts {
		e.Changes[name] = &codec.Part{Zstd: []byte(name)}
	}
	return e
}

func filled(t *testing.T, entries ...Entry) *Vault {
	t.Helper()
	v, _ := open(t, t.TempDir())
	for _, e := range entries {
		must(t, v.Put(e))
	}
	return v
}

func drain(t *testing.T, v *Vault, player string) (seqs []uint64) {
	t.Helper()
	must(t, v.Drain(player, func(e Entry) error { seqs = append(seqs, e.Seq); return nil }))
	return seqs
}

func wantSeqs(t *testing.T, got []uint64, want ...uint64) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Fatalf("got entries %v, want %v", got, want)
	}
}

func TestEntriesKeepTheirOrderAcrossRestarts(t *testing.T) {
	dir := t.TempDir()
	var want []uint64
	for seq := uint64(12); seq > 0; seq-- {
		v, found := open(t, dir)
		wantSeqs(t, found, want...)
		must(t, v.Put(Entry{Player: "p", Seq: seq, Time: int64(seq), Leave: true}))
		want = append(want, seq)
	}
	v, _ := open(t, dir)
	must(t, v.Put(Entry{Player: "other", Seq: 99}))
	wantSeqs(t, drain(t, v, "p"), want...)
	if v.Has("p") || v.Len() != 1 || !slices.Equal(v.Players(), []string{"other"}) {
		t.Errorf("%d entries wait, of %v", v.Len(), v.Players())
	}
	_, found := open(t, dir)
	wantSeqs(t, found, 99)
}

func TestOnlyWhollyReplacedAutosavesAreDropped(t *testing.T) {
	second := func(change func(*Entry), parts ...string) Entry {
		e := save(2, parts...)
		change(&e)
		return e
	}
	for name, c := range map[string]struct {
		entries []Entry
		want    []uint64
	}{
		"same parts":        {[]Entry{save(1, "a"), save(2, "a"), save(3, "a", "b")}, []uint64{3}},
		"other parts":       {[]Entry{save(1, "a", "b"), save(2, "a"), save(3, "a")}, []uint64{1, 3}},
		"past another part": {[]Entry{save(1, "a"), save(2, "b"), save(3, "a")}, []uint64{2, 3}},
		"a deletion":        {[]Entry{second(func(e *Entry) { e.Changes["b"] = nil }, "a"), save(3, "a")}, []uint64{2, 3}},
		"before a backup":   {[]Entry{save(1, "a"), second(func(e *Entry) { e.Backup = "death" }, "b"), save(3, "a", "b")}, []uint64{1, 2, 3}},
		"by an empty leave": {[]Entry{save(1, "a"), second(func(e *Entry) { e.Leave = true })}, []uint64{1, 2}},
		"a leave":           {[]Entry{second(func(e *Entry) { e.Leave = true }, "a"), save(3, "a")}, []uint64{2, 3}},
		"a refused call":    {[]Entry{save(1, "a"), second(func(e *Entry) { e.Refused = true }, "a"), save(3, "a")}, []uint64{1, 2, 3}},
		"another session":   {[]Entry{save(1, "a"), second(func(e *Entry) { e.Session = "t" }, "a")}, []uint64{1, 2}},
	} {
		t.Run(name, func(t *testing.T) {
			v := filled(t, c.entries...)
			_, found := open(t, v.dir)
			wantSeqs(t, found, c.want...)
			wantSeqs(t, drain(t, v, "p"), c.want...)
		})
	}
}

func TestAFailedReplayKeepsTheEntry(t *testing.T) {
	// The second error could be taken for the vault's own file being gone.
	for _, failure := range []error{errors.New("NATS is down"), os.ErrNotExist} {
		v := filled(t, save(1, "a"), save(2, "b"))
		if err := v.Drain("p", func(Entry) error { return failure }); !errors.Is(err, failure) {
			t.Errorf("got %v, want %v", err, failure)
		}
		wantSeqs(t, drain(t, v, "p"), 1, 2)
	}
}

func TestAFailedPutReplacesNothing(t *testing.T) {
	v := filled(t, save(1, "a"))
	must(t, os.Mkdir(v.path(file{number: 2, player: "p"})+".tmp", 0o700))
	if v.Put(save(2, "a")) == nil {
		t.Fatal("an entry that is not on the disk was acknowledged")
	}
	wantSeqs(t, drain(t, v, "p"), 1)
}

func TestPutMayReplaceTheEntryBeingDrained(t *testing.T) {
	v := filled(t, save(1, "a"))
	var seqs []uint64
	must(t, v.Drain("p", func(e Entry) error {
		if seqs = append(seqs, e.Seq); e.Seq == 1 {
			return v.Put(save(2, "a"))
		}
		return nil
	}))
	wantSeqs(t, seqs, 1, 2)
}

func TestPutsRacingADrainEndWithTheLastAndNoDamage(t *testing.T) {
	const last = 100
	v := filled(t)
	var seqs []uint64
	var drainer sync.WaitGroup
	wake := make(chan struct{}, last)
	drainer.Go(func() {
		for range wake {
			if err := v.Drain("p", func(e Entry) error { seqs = append(seqs, e.Seq); return nil }); err != nil {
				t.Error(err)
			}
		}
	})
	for seq := range uint64(last) {
		wake <- struct{}{}
		if err := v.Put(save(seq+1, "a")); err != nil {
			t.Error(err)
		}
	}
	close(wake)
	drainer.Wait()
	seqs = append(seqs, drain(t, v, "p")...)
	if !slices.IsSorted(seqs) || !slices.Contains(seqs, last) || v.Lost("p") || v.Len() != 0 {
		t.Fatalf("replayed %v; %d wait; damaged: %v", seqs, v.Len(), v.Damaged())
	}
}

func TestHalfWrittenFilesGoAndStrangersStay(t *testing.T) {
	dir := filled(t, save(1, "a")).dir
	for _, name := range []string{"0000000000000002.p.entry.tmp", "notes.txt", "2.p.entry"} {
		must(t, os.WriteFile(filepath.Join(dir, name), []byte("half"), 0o600))
	}
	v, found := open(t, dir)
	wantSeqs(t, found, 1)
	left, _ := filepath.Glob(filepath.Join(dir, "*.tmp"))
	if all, _ := os.ReadDir(dir); len(left) != 0 || len(all) != 3 || v.Lost("p") {
		t.Fatalf("the folder has %v; damaged: %v", all, v.Damaged())
	}
}

func TestDamageMarksThePlayerUntilSettled(t *testing.T) {
	cut := func(path string) error { return os.Truncate(path, 20) }
	for name, c := range map[string]struct {
		damage  func(path string) error
		restart bool
	}{
		"cut short at start":      {cut, true},
		"cut short while running": {cut, false},
		"deleted while running":   {os.Remove, false},
		"another player's entry": {func(path string) error {
			return os.WriteFile(path, codec.Seal(entryKind, Entry{Player: "other"}), 0o600)
		}, true},
	} {
		t.Run(name, func(t *testing.T) {
			v := filled(t, save(1, "a"), save(2, "b"), save(3, "c"))
			must(t, c.damage(v.path(v.queues["p"][1])))
			if c.restart {
				v, _ = open(t, v.dir)
			}
			wantSeqs(t, drain(t, v, "p"), 1, 3)
			restarted, _ := open(t, v.dir)
			if !v.Lost("p") || !slices.Equal(restarted.Damaged(), []string{"p"}) {
				t.Fatalf("damaged: %v, and %v after a restart", v.Damaged(), restarted.Damaged())
			}
			must(t, v.Settle("p"))
			restarted, _ = open(t, v.dir)
			_, err := os.Stat(filepath.Join(v.dir, "damaged", "0000000000000002.p.entry.settled"))
			if v.Lost("p") || restarted.Lost("p") || err != nil || restarted.last < 2 {
				t.Fatalf("after Settle: damaged %v, %v; last number %d; %v", v.Damaged(), restarted.Damaged(), restarted.last, err)
			}
		})
	}
}

func TestAnyIDWorksThroughDamageAndSettle(t *testing.T) {
	for _, id := range []string{".Steve", "a b", "*", "../x", "x.entry", strings.Repeat("é", names.MaxBytes/2), strings.Repeat("x", names.MaxBytes)} {
		v := filled(t, Entry{Player: id, Seq: 1, Leave: true}, Entry{Player: id, Seq: 2})
		must(t, os.Truncate(v.path(v.queues[id][0]), 0))
		v, _ = open(t, v.dir)
		wantSeqs(t, drain(t, v, id), 2)
		if !v.Lost(id) {
			t.Errorf("%q is not among %q", id, v.Damaged())
		}
		must(t, v.Settle(id))
	}
}
