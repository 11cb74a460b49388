package folder

import (
	"fmt"
	"path/filepath"
	"slices"

	"playerbridge/codec"
)

type usedFilter struct {
	Version int      `json:"version"`
	Only    bool     `json:"only"`
	Keys    []string `json:"keys"`
	Skip    []string `json:"skip"`
}

// UseFilter notes what the server syncs. It refuses to sync more while sessions are
// open: the game was never given that data, so their saves would overwrite it.
func (f *Folder) UseFilter(filter codec.Filter, open bool) error {
	path := filepath.Join(f.dir, "filter.json")
	var last usedFilter
	known, err := f.read("filter.json", &last, &last.Version)
	if err != nil {
		return err
	}
	before := codec.Filter{Keys: codec.Keys{Only: last.Only, Names: last.Keys}, Skip: last.Skip}
	switch {
	case known && covers(before, filter) && covers(filter, before):
		return nil
	case known && open && !covers(before, filter):
		return fmt.Errorf("the data folder %s has open sessions, and filterMode, filterKeys, syncStats or syncAdvancements now syncs more than they were given; "+
			"run it with the earlier settings until its players have left", f.dir)
	}
	return writeJSON(path, usedFilter{formatVersion, filter.Keys.Only, filter.Keys.Names, filter.Skip})
}

func covers(a, b codec.Filter) bool {
	return a.Keys.Covers(b.Keys) && !slices.ContainsFunc(a.Skip, b.Syncs)
}
