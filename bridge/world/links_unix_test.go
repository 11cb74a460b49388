//go:build unix

package world

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"playerbridge/codec"
	"playerbridge/internal/disk"
	"playerbridge/internal/sample"
)

const gameUser = 1234

func needRoot(t *testing.T) {
	t.Helper()
	if os.Geteuid() != 0 {
		t.Skip("only root is confined")
	}
}

// server makes a folder with a Minecraft 1.8 server, where alex has no file and bob a damaged one.
func server(t *testing.T) string {
	t.Helper()
	player := string(sample.Compound{"XpLevel": 1}.Gzip())
	return folder(t, map[string]string{
		"server/server.properties":            "level-name=world",
		"server/world/level.dat":              string(sample.Compound{"Data": sample.Compound{"version": 19133, "SpawnX": -20, "SpawnY": 64, "SpawnZ": 37}}.Gzip()),
		"server/world/region/r.-1.0.mca":      region(79),
		"server/world/playerdata/steve.dat":   player,
		"server/world/playerdata/bob.dat":     "cut",
		"server/world/playerdata/bob.dat_old": player,
		"server/world/playerdata/eve.dat_old": player,
		"server/world/stats/steve.json":       "{}",
	})
}

// relink moves a file or folder, and leaves an absolute link to it.
func relink(t *testing.T, from, to string) {
	t.Helper()
	must(t, os.Rename(from, to))
	must(t, os.Symlink(to, from))
}

// join writes a stored player to the world at path, and requires them to be read back if that succeeds.
func join(t *testing.T, path, player string) error {
	t.Helper()
	changes, err := codec.Pack(codec.Parts{codec.NBT: sample.Compound{"XpLevel": 2}.NBT(), codec.Stats: []byte(`[2]`)}, nil, limit)
	must(t, err)
	w, err := Open(path, limit)
	if err != nil {
		return err
	}
	update, err := w.Merge(player, w.Read(player), codec.Snapshot{}.With(changes), codec.Filter{Keys: codec.Keys{Only: true, Names: []string{"XpLevel"}}}, 0)
	if err == nil {
		err = update.Write()
	}
	if files := w.Read(player); err == nil && (files.Parts[codec.NBT] == nil || string(files.Parts[codec.Stats]) != "[2]") {
		t.Errorf("after the join the world has %q, and the damage %v", files.Parts, files.Damaged)
	}
	return err
}

// linkable has what can be a link, and a player whose join needs it.
var linkable = map[string]string{
	"server.properties": "steve", "world": "steve", "world/level.dat": "steve",
	"world/playerdata": "steve", "world/playerdata/steve.dat": "steve",
	"world/stats": "steve", "world/stats/steve.json": "steve",
	"world/playerdata/bob.dat_old": "bob", "world/playerdata/eve.dat_old": "eve",
	"world/region": "alex", "world/region/r.-1.0.mca": "alex",
}

func TestRootRefusesEachLinkThatLeadsOutAndNamesIt(t *testing.T) {
	needRoot(t)
	for name, player := range linkable {
		base := server(t)
		link, target := filepath.Join(base, "server", name), filepath.Join(base, "moved")
		if strings.HasPrefix(name, "world/") {
			// The server folder is outside too.
			target = filepath.Join(base, "server", "moved")
		}
		relink(t, link, target)
		if err := join(t, filepath.Join(base, "server"), player); !disk.Refused(err) || !strings.Contains(err.Error(), link+" is a link to "+target) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestLinksThatStayInsideWork(t *testing.T) {
	for name, player := range linkable {
		base := server(t)
		link := filepath.Join(base, "server", name)
		relink(t, link, link+"-moved")
		must(t, os.Symlink("server", filepath.Join(base, "configured")))
		if err := join(t, filepath.Join(base, "configured"), player); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestAnotherUserFollowsLinksThatLeadOut(t *testing.T) {
	if os.Geteuid() == 0 {
		must(t, syscall.Seteuid(gameUser))
		t.Cleanup(func() { must(t, syscall.Seteuid(0)) })
	}
	for name, player := range linkable {
		base := server(t)
		relink(t, filepath.Join(base, "server", name), filepath.Join(base, "moved"))
		if err := join(t, filepath.Join(base, "server"), player); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestRootTakesNoLevelNameOutsideTheServerFolder(t *testing.T) {
	needRoot(t)
	for name, outside := range map[string]bool{"../other": true, "BASE/other": true, "../missing": true, "BASE/server/world": false} {
		base := server(t)
		must(t, os.Mkdir(filepath.Join(base, "other"), 0o750))
		must(t, os.WriteFile(filepath.Join(base, "server", "server.properties"), []byte("level-name="+strings.Replace(name, "BASE", base, 1)), 0o600))
		if err := join(t, filepath.Join(base, "server"), "steve"); disk.Refused(err) != outside || !outside && err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestARefusedLinkIsNotAMissingFile(t *testing.T) {
	needRoot(t)
	for _, link := range []string{"players", "players/data", "players/data/steve.dat"} {
		dir := folder(t, map[string]string{filepath.Dir(link) + "/": ""})
		must(t, os.Symlink(filepath.Join(t.TempDir(), "missing"), filepath.Join(dir, link)))
		// ReadWhole would wait for ever if it took the link for a half-written file.
		if files := Locate(dir, limit).ReadWhole(t.Context(), "steve"); !disk.Refused(files.Damaged[codec.NBT]) {
			t.Errorf("%s: %v", link, files.Damaged)
		}
		if w, err := Open(dir, limit); err == nil && w.Look("steve").Same(Look{}) {
			t.Errorf("%s looks like no file", link)
		}
	}
}

func TestRootReadsNoHardLinkToAnotherUsersFile(t *testing.T) {
	needRoot(t)
	for _, c := range []struct {
		owner           int
		linked, refused bool
	}{{0, true, true}, {0, false, false}, {gameUser, true, false}} {
		for _, name := range []string{"stats/steve.json", "playerdata/steve.dat", "level.dat"} {
			base := server(t)
			path := filepath.Join(base, "server", "world", name)
			must(t, os.Chown(filepath.Dir(path), gameUser, -1))
			if must(t, os.Chown(path, c.owner, -1)); c.linked {
				must(t, os.Link(path, filepath.Join(base, "other")))
			}
			if err := join(t, filepath.Join(base, "server"), "steve"); c.refused != disk.Refused(err) || !c.refused && err != nil {
				t.Errorf("%s, %+v: %v", name, c, err)
			}
		}
	}
}
