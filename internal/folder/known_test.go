package folder

import (
	"os"
	"reflect"
	"testing"

	"playerbridge/codec"
	"playerbridge/internal/playerfile"
)

// These texts stand for notes that users have stored.
func TestNotesOfEachReleaseAreRead(t *testing.T) {
	keys := playerfile.Only("XpLevel")
	for name, test := range map[string]struct {
		files map[string]string
		want  playerfile.Note
	}{
		"first, from the world": {
			map[string]string{"nbt": "00ff", "stats": "/w", "advancements": "/elsewhere"},
			playerfile.Note{Shared: &keys, Vague: true, Safe: map[string]string{"nbt": "00ff", "stats": "any"}},
		},
		"first, from a hook": {
			map[string]string{"nbt": `any in "/w" under {true [XpLevel]}`},
			playerfile.Note{Shared: &keys, Vague: true, Safe: map[string]string{"nbt": "any"}},
		},
		"one file": {
			map[string]string{"note": `{"version":1,"world":"/w","shared":{"only":true,"names":["XpLevel"]},"patterns":["a/{uuid}"],"safe":{"nbt":"00ff"},"deleted":3,"clock":{"saved":4,"ticks":5},"last":7,"past":[7,9]}`},
			playerfile.Note{Shared: &keys, Patterns: []string{"a/{uuid}"}, Safe: map[string]string{"nbt": "00ff"}, Deleted: 3, Clock: playerfile.Clock{Saved: 4, Ticks: 5}, Last: 7, Past: []uint64{7, 9}},
		},
		"torn": {map[string]string{"note": `{"version":1,"wor`}, playerfile.Note{}},
	} {
		f := open(t, t.TempDir(), "survival")
		for _, filter := range []codec.Filter{{Keys: keys}, {}} {
			_, err := f.UseFilter(filter, nil)
			must(t, err)
		}
		must(t, os.MkdirAll(f.knownDir(), 0o700))
		for part, text := range test.files {
			must(t, os.WriteFile(f.knownFile("steve", part), []byte(text), 0o600))
		}
		for range 2 {
			if got := f.Note("steve", "/w"); !reflect.DeepEqual(got, test.want) {
				t.Errorf("%s: got %+v", name, got)
			}
			f.EditNote("steve", "/w", func(n playerfile.Note) playerfile.Note { return n })
		}
		must(t, f.DoubtNote("steve", "/w"))
		if got := f.Note("steve", "/w"); got.Safe != nil || !reflect.DeepEqual(got.Shared, test.want.Shared) {
			t.Errorf("%s: in doubt it is %+v", name, got)
		}
	}
}
