package lock

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// TestRaces plays each file in testdata/races. A line is one of:
//
//	VERB SERVER/SESSION [SEQ [PART=VALUE ...]] -> OUTCOME
//	show -> HOLDER [PART=VALUE ...]
func TestRaces(t *testing.T) {
	files, err := os.ReadDir("testdata/races")
	must(t, err)
	for _, file := range files {
		t.Run(strings.TrimSuffix(file.Name(), ".txt"), func(t *testing.T) {
			script, err := os.ReadFile(filepath.Join("testdata/races", file.Name()))
			must(t, err)
			var r Record
			for n, line := range strings.Split(string(script), "\n") {
				if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
					continue
				}
				command, want, _ := strings.Cut(line, " -> ")
				got := show(r)
				if words := strings.Fields(command); words[0] != "show" {
					r, err = parse(t, words).apply(r)
					got = outcome(err)
				}
				if got != want {
					t.Fatalf("%s:%d: %s: got %q", file.Name(), n+1, line, got)
				}
			}
		})
	}
}

func parse(t *testing.T, words []string) request {
	q := request{Verb: words[0], Values: map[string]string{}}
	q.Session.Server, q.Session.ID, _ = strings.Cut(words[1], "/")
	for _, word := range words[2:] {
		if name, value, ok := strings.Cut(word, "="); ok {
			q.Values[name] = value
			continue
		}
		var err error
		q.Seq, err = strconv.ParseUint(word, 10, 64)
		must(t, err)
	}
	return q
}

func show(r Record) string {
	text, data := "free", values(r)
	if r.Holder != nil {
		text = r.Holder.Server + "/" + r.Holder.ID
	}
	for _, name := range slices.Sorted(maps.Keys(data)) {
		text += fmt.Sprintf(" %s=%s", name, data[name])
	}
	return text
}
