package jsonpath

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
)

func TestPathsNameWhatTheySay(t *testing.T) {
	var document any
	if err := json.Unmarshal([]byte(`{"a":{"b":[[1,2],{"c":3}]},"x.y":4,"":5,"é *":6,"minecraft:stone":7}`), &document); err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]any{
		"a.b[0][1]": 2.0, "a.b[1].c": 3.0, `["x.y"]`: 4.0, `[""]`: 5.0, "é *": 6.0, "minecraft:stone": 7.0, `a["b"][1]["c"]`: 3.0,
		"a.b[2]": nil, "a.b.c": nil, "a[0]": nil, "x.y": nil,
	} {
		path, err := Parse(text)
		if got, found := path.Get(document); err != nil || got != want || found != (want != nil) {
			t.Errorf("%s: got %v, %v, %v; want %v", text, got, found, err, want)
		}
	}
}

func TestBadPathsAreRefusedWithTheirText(t *testing.T) {
	for _, text := range []string{
		".", "a.", ".a", "a..b", "a[", "a[]", "a[-1]", "a[1", "a]", "a[0]b", "a[x]", `a["b]`, `a["b"`, "a.[0]", "a[99999999999999999999]", "\xff",
		strings.Repeat("a.", MaxDepth) + "a", strings.Repeat("a", maxBytes+1),
	} {
		if path, err := Parse(text); err == nil || !strings.HasPrefix(err.Error(), "bad path \"") {
			t.Errorf("%q: got %v, %v", text, path, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"", "a.b[0]", `["a.b"].c`, `[0]["\u005b"]`, "a[", "[7]"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		path, err := Parse(text)
		if err != nil {
			return
		}
		if again, err := parse(path.String()); len(path.String()) <= maxBytes && (err != nil || !slices.Equal(again, path)) {
			t.Fatalf("%q is spelt %q, which reads as %v, %v", text, path, again, err)
		}
		root, err := path.Set(nil, "value")
		if err != nil || len(path) == 0 {
			return
		}
		if got, _ := path.Get(root); got != "value" {
			t.Fatalf("%q: set a value and got %v", text, got)
		}
		if _, found := path.Get(path.Delete(root)); found {
			t.Fatalf("%q: it is there after a delete", text)
		}
	})
}
