package folder

import (
	"path/filepath"
	"reflect"
	"slices"

	"playerbridge/codec"
)

const filterFile = "filter.json"

// usedFilter is a filter as the file has it.
type usedFilter struct {
	Only       bool     `json:"only"`
	Keys       []string `json:"keys"`
	Skip       []string `json:"skip"`
	Files      []string `json:"files,omitempty"`
	OwnRecipes bool     `json:"ownRecipes,omitempty"`
}

func used(f codec.Filter) usedFilter {
	return usedFilter{f.Keys.Only, f.Keys.Names, f.Skip, f.Files, f.OwnRecipes}
}

func (u usedFilter) filter() codec.Filter {
	return codec.Filter{Keys: codec.Keys{Only: u.Only, Names: u.Keys}, Skip: u.Skip, Files: u.Files, OwnRecipes: u.OwnRecipes}
}

type filters struct {
	Version int `json:"version"`
	usedFilter
	// Earlier has the filters of the sessions that were open when it changed.
	Earlier []earlierFilter `json:"earlier,omitempty"`
	// First has the keys that the first release's notes are about.
	First *codec.Keys `json:"first,omitempty"`
}

type earlierFilter struct {
	usedFilter
	Logins []Login `json:"logins"`
}

// UseFilter notes what the server syncs from now on, and returns what each open session joined with if that
// is another filter. A session must keep it: its game was given that, and its saves replace just that.
func (f *Folder) UseFilter(filter codec.Filter, open []Login) (map[Login]codec.Filter, error) {
	var last filters
	known, err := f.read(filterFile, &last, &last.Version)
	if err != nil {
		return nil, err
	}
	next := filters{Version: formatVersion, usedFilter: used(filter), First: last.First}
	if !known {
		last = next
	}
	if next.First == nil {
		next.First = &codec.Keys{Only: last.Only, Names: last.Keys}
	}
	f.first = *next.First
	rest := make(map[Login]bool, len(open))
	for _, login := range open {
		rest[login] = true
	}
	own := map[Login]codec.Filter{}
	for _, e := range append(last.Earlier, earlierFilter{last.usedFilter, open}) {
		e.Logins = slices.DeleteFunc(slices.Clone(e.Logins), func(login Login) bool { return !rest[login] })
		same := reflect.DeepEqual(e.usedFilter, next.usedFilter)
		for _, login := range e.Logins {
			if delete(rest, login); !same {
				own[login] = e.filter()
			}
		}
		if len(e.Logins) > 0 && !same {
			next.Earlier = append(next.Earlier, e)
		}
	}
	if known && reflect.DeepEqual(last, next) {
		return own, nil
	}
	return own, writeJSON(filepath.Join(f.dir, filterFile), next)
}
