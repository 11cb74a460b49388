//go:build unix

package disk

import (
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
)

// confined returns root's tree of base/world, whoever runs the test. Both it and base/out have data/file.
func confined(t *testing.T) (tree Tree, base string) {
	t.Helper()
	base = t.TempDir()
	for _, name := range []string{"world", "out"} {
		must(t, os.MkdirAll(filepath.Join(base, name, "data"), 0o750))
		must(t, os.WriteFile(filepath.Join(base, name, "data", "file"), []byte(name), 0o600))
	}
	return Tree{dir: filepath.Join(base, "world"), outer: &Tree{}}, base
}

func content(tree Tree, path string) (string, error) {
	file, _, err := tree.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	data, err := io.ReadAll(file)
	return string(data), err
}

func outsideIsUntouched(t *testing.T, base string) {
	t.Helper()
	data, _ := os.ReadFile(filepath.Join(base, "out", "data", "file"))
	if listing, _ := os.ReadDir(filepath.Join(base, "out", "data")); string(data) != "out" || len(listing) != 1 {
		t.Errorf("outside there is %q, among %v", data, listing)
	}
}

func TestOnlyLinksThatEndInsideAreFollowed(t *testing.T) {
	for target, inside := range map[string]bool{
		"data": true, "data/": true, "./data/../data": true, "../world/data": true,
		"BASE/world/data": true, "BASE/alias/data/": true, "hop/world/data": true,
		"../out/data": false, "BASE/out/data": false, "BASE/world/../out/data": false,
		"hop/out/data": false, "BASE/world-2": false, "../missing": false, "link": false,
	} {
		t.Run(target, func(t *testing.T) {
			tree, base := confined(t)
			must(t, os.Symlink("world", filepath.Join(base, "alias")))
			tree.dir = filepath.Join(base, "alias")
			link := filepath.Join(tree.dir, "link")
			must(t, os.Symlink("..", filepath.Join(tree.dir, "hop")))
			must(t, os.Symlink(strings.Replace(target, "BASE", base, 1), link))
			file := filepath.Join(link, "file")

			got, readErr := content(tree, file)
			_, statErr := tree.Stat(file)
			_, lstatErr := tree.Lstat(file)
			for call, err := range map[string]error{
				"Open": readErr, "Stat": statErr, "Lstat": lstatErr, "Replace": tree.Replace(file, []byte("new")),
				"MakeDirLike": tree.MakeDirLike(filepath.Join(link, "a", "b")),
				"Copy":        tree.Copy(filepath.Join(tree.dir, "data", "file"), file+".copy", 99),
			} {
				if inside && err != nil || !inside && (!Refused(err) || !strings.Contains(err.Error(), "link")) {
					t.Errorf("%s: %v", call, err)
				}
			}
			if inside && got != "world" {
				t.Errorf("read %q", got)
			}
			outsideIsUntouched(t, base)
		})
	}
}

func TestLinksAtTemporaryAndCopyNamesAreReplaced(t *testing.T) {
	tree, base := confined(t)
	file := filepath.Join(tree.dir, "data", "file")
	for _, suffix := range []string{".bridge.tmp", ".copy", ".copy.bridge.tmp"} {
		must(t, os.Symlink(filepath.Join(base, "out", "data", "file"), file+suffix))
	}
	must(t, tree.Replace(file, []byte("new")))
	must(t, tree.Copy(file, file+".copy", 99))
	if info, err := os.Lstat(file + ".copy"); err != nil || info.Mode() != 0o600 {
		t.Errorf("the copy is %v, %v", info, err)
	}
	outsideIsUntouched(t, base)
}

func TestAFolderThatIsSwappedForALinkDuringCallsLeadsNowhere(t *testing.T) {
	tree, base := confined(t)
	at := func(name string) string { return filepath.Join(tree.dir, name) }
	must(t, os.Symlink("../out/data", at("link")))
	var (
		swapper sync.WaitGroup
		done    atomic.Bool
	)
	swapper.Go(func() {
		for !done.Load() {
			for _, name := range []string{"data", "link"} {
				_ = os.Rename(at(name), at("swapped"))
				_ = os.Rename(at("swapped"), at(name))
			}
		}
	})
	for reads, refusals := 0, 0; (reads < 30 || refusals < 30) && !t.Failed(); {
		got, err := content(tree, at("swapped/file"))
		switch {
		case got == "out":
			t.Error("the file outside was read")
		case err == nil:
			if reads++; reads < 200 {
				_ = tree.Replace(at("swapped/file"), []byte("new"))
			}
		case Refused(err):
			refusals++
		}
	}
	done.Store(true)
	swapper.Wait()
	outsideIsUntouched(t, base)
}

func TestAPipeBlocksNoCall(t *testing.T) {
	tree, _ := confined(t)
	pipe := filepath.Join(tree.dir, "pipe")
	must(t, syscall.Mkfifo(pipe, 0o600))
	for _, tree := range []Tree{tree, {}} {
		for _, path := range []string{pipe, filepath.Join(pipe, "file")} {
			if _, err := content(tree, path); err == nil {
				t.Errorf("%s was read", path)
			}
		}
	}
	if _, err := tree.OpenDir(pipe); err == nil {
		t.Error("the pipe was listed")
	}
}

func TestWhoseFilesAreForeignToAFolder(t *testing.T) {
	const root, game, other = 0, 1000, 1001
	for _, c := range []struct {
		file, folder uint32
		mode         fs.FileMode
		want         bool
	}{
		{game, game, 0o755, false}, {root, game, 0o755, true}, {other, game, 0o755, true},
		{root, root, 0o755, false}, {root, root, 0o775, true}, {root, root, 0o757, true}, {game, root, 0o775, false},
	} {
		if got := foreign(rights{owner: c.file}, rights{owner: c.folder, mode: c.mode}); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}
