package vault

import (
	"os"
	"slices"
	"testing"
)

func TestAFileOnABadSectorIsSetAside(t *testing.T) {
	other := save(2, "a")
	other.Player = "q"
	v := filled(t, save(1, "a"), other)
	path := v.path(v.queues["p"][0])
	must(t, os.Remove(path))
	// Reading this from its start gives EIO.
	must(t, os.Symlink("/proc/self/mem", path))

	v, found := open(t, v.dir)
	wantSeqs(t, found, 2)
	if got := v.Damaged(); !slices.Equal(got, []string{"p"}) {
		t.Fatalf("damaged: %v, want p", got)
	}
}
