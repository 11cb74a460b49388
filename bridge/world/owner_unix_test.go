//go:build unix

package world

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"playerbridge/codec"
	"playerbridge/internal/sample"
)

func TestAWriteKeepsOwnerAndModeAndANewFileTakesTheFolders(t *testing.T) {
	player := sample.UUID(1)
	file, stats := "playerdata/"+player+".dat", "stats/"+player+".json"
	dir := folder(t, map[string]string{file: string(sample.Compound{"XpLevel": 1}.Gzip())})
	// Only root can give files away.
	fileOwner, worldOwner := os.Getuid(), os.Getuid()
	if fileOwner == 0 {
		fileOwner, worldOwner = 1234, 4321
	}
	must(t, os.Chown(filepath.Join(dir, file), fileOwner, -1))
	must(t, os.Chmod(filepath.Join(dir, file), 0o604))
	must(t, os.Chown(dir, worldOwner, -1))
	must(t, os.Chmod(dir, 0o770))

	want := codec.Parts{codec.NBT: sample.Compound{"XpLevel": 2}.NBT(), codec.Stats: []byte(`{}`)}
	changes, err := codec.Pack(want, nil, limit)
	must(t, err)
	w := Locate(dir, limit)
	update, err := w.Merge(player, w.Read(player), codec.Snapshot{}.With(changes), codec.Filter{}, 0)
	must(t, err)
	must(t, update.Write())

	if got := w.Read(player).Parts[codec.NBT]; string(got) != string(want[codec.NBT]) {
		t.Errorf("the file has %q, want %q", got, want[codec.NBT])
	}
	for name, want := range map[string][2]int{file: {fileOwner, 0o604}, "stats": {worldOwner, 0o770}, stats: {worldOwner, 0o660}} {
		info, err := os.Stat(filepath.Join(dir, name))
		must(t, err)
		if got := [2]int{int(info.Sys().(*syscall.Stat_t).Uid), int(info.Mode().Perm())}; got != want {
			t.Errorf("%s has owner %d and mode %o, want %d and %o", name, got[0], got[1], want[0], want[1])
		}
	}
}
