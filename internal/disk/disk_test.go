package disk

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestWriteReplacesAFilePrivatelyAndLeavesNothingElse(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "a", "b")
	path := filepath.Join(dir, "file")
	must(t, MakeDir(dir))
	must(t, MakeDir(dir))
	must(t, Write(path, []byte("the old one")))
	must(t, os.WriteFile(path+TempSuffix, []byte("left by a crash"), 0o600))
	must(t, Write(path, []byte("new")))
	data, _ := os.ReadFile(path)
	if listing, _ := os.ReadDir(dir); string(data) != "new" || len(listing) != 1 {
		t.Errorf("got %q among %v", data, listing)
	}
	for _, p := range []string{dir, path} {
		info, err := os.Stat(p)
		must(t, err)
		if runtime.GOOS != "windows" && info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has mode %v", p, info.Mode())
		}
	}
}

func TestAFailedWriteKeepsTheOldFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	must(t, Write(path, []byte("old")))
	must(t, os.Mkdir(path+TempSuffix, 0o700))
	err := Write(path, []byte("new"))
	if data, _ := os.ReadFile(path); err == nil || string(data) != "old" {
		t.Errorf("got %q, %v", data, err)
	}
}

func TestAFailedRenameLeavesNoTemporaryFile(t *testing.T) {
	dir := t.TempDir()
	must(t, MakeDir(filepath.Join(dir, "taken", "inner")))
	err := Write(filepath.Join(dir, "taken"), []byte("new"))
	if listing, _ := os.ReadDir(dir); err == nil || len(listing) != 1 {
		t.Errorf("got %v, %v", listing, err)
	}
}

func TestMakeDirSaysThatAFileIsInTheWay(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	must(t, Write(path, nil))
	if err := MakeDir(path); err == nil || !strings.Contains(err.Error(), "not a folder") {
		t.Error(err)
	}
}
