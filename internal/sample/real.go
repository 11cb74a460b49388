package sample

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
)

// RealPlayer is a player that a Minecraft server wrote.
type RealPlayer struct {
	Version string            // name of the server folder, such as "26.1"
	ID      string            // UUID; the same one can occur in several versions
	Parts   map[string][]byte // nbt is raw; stats and advancements are the files' bytes
	Gzip    []byte            // the .dat file as it is on disk
}

// Real loads every player under $BRIDGE_TEST_DATA/players/<version>/world, in
// the layouts of before and since 26.1. Without the variable it returns none;
// a folder that has no players is an error.
func Real() ([]RealPlayer, error) {
	root := os.Getenv("BRIDGE_TEST_DATA")
	if root == "" {
		return nil, nil
	}
	root = filepath.Join(root, "players")
	versions, err := os.ReadDir(root)
	if err != nil {
		return nil, fmt.Errorf("BRIDGE_TEST_DATA: %w", err)
	}
	var players []RealPlayer
	for _, version := range versions {
		if !version.IsDir() {
			continue
		}
		dir := filepath.Join(root, version.Name(), "world", "playerdata")
		if _, err := os.Stat(dir); err != nil {
			dir = filepath.Join(root, version.Name(), "world", "players", "data")
		}
		files, err := os.ReadDir(dir)
		if err != nil {
			return nil, err
		}
		for _, file := range files {
			id, ok := strings.CutSuffix(file.Name(), ".dat")
			if !ok {
				continue
			}
			p := RealPlayer{Version: version.Name(), ID: id}
			if err := p.load(dir); err != nil {
				return nil, fmt.Errorf("player %s of %s: %w", id, p.Version, err)
			}
			players = append(players, p)
		}
	}
	if len(players) == 0 {
		return nil, fmt.Errorf("BRIDGE_TEST_DATA: no players in %s", root)
	}
	return players, nil
}

// load reads the .dat file in dir. In both layouts, stats and advancements
// are dir's siblings.
func (p *RealPlayer) load(dir string) (err error) {
	if p.Gzip, err = os.ReadFile(filepath.Join(dir, p.ID+".dat")); err != nil {
		return err
	}
	zr, err := gzip.NewReader(bytes.NewReader(p.Gzip))
	if err != nil {
		return err
	}
	p.Parts = map[string][]byte{}
	if p.Parts["nbt"], err = io.ReadAll(zr); err != nil {
		return err
	}
	for _, part := range []string{"stats", "advancements"} {
		if p.Parts[part], err = os.ReadFile(filepath.Join(filepath.Dir(dir), part, p.ID+".json")); err != nil {
			return err
		}
	}
	return nil
}
