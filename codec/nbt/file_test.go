package nbt

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"playerbridge/internal/sample"
)

func parsed(t *testing.T, raw []byte) File {
	t.Helper()
	f, err := Parse(raw)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

// show spells a value out through every accessor.
func show(tag Tag) string {
	var out []string
	if n, ok := tag.Int(); ok {
		out = append(out, fmt.Sprint(n))
	} else if x, ok := tag.Float(); ok {
		out = append(out, fmt.Sprint(x, "f"))
	}
	if text, ok := tag.Text(); ok {
		out = append(out, text)
	}
	for element := range tag.Elements() {
		out = append(out, "["+show(element)+"]")
	}
	for name, value := range tag.Fields() {
		out = append(out, "{"+name+":"+show(value)+"}")
	}
	return strings.Join(out, "")
}

// survives takes raw apart at each of its first keys, and requires the same bytes when it is put together.
func survives(t *testing.T, raw []byte) {
	t.Helper()
	f := parsed(t, raw)
	var names []string
	for name := range f.All() {
		if slices.Contains(names, name) {
			// The copies of a repeated key move together, which changes the order.
			return
		}
		names = append(names, name)
	}
	for cut := range min(len(names), 100) + 1 {
		front := parsed(t, f.Filter(func(name string) bool { return slices.Contains(names[:cut], name) }).Bytes())
		back := parsed(t, f.Filter(func(name string) bool { return slices.Contains(names[cut:], name) }).Bytes())
		if front.Len() != cut || !bytes.Equal(front.Merge(back).Bytes(), raw) || !bytes.Equal(front.Merge(f).Bytes(), raw) {
			t.Fatalf("a cut before key %d of %d changed the bytes", cut, len(names))
		}
	}
}

func TestEveryTagTypeIsReadAndPassesUnchanged(t *testing.T) {
	for want, value := range map[string]any{
		"-1": int8(-1), "-300": int16(-300), "-70000": -70000, "-9007199254740993": int64(-9007199254740993),
		"1.5f": float32(1.5), "-0.1f": -0.1, "[1][-1]": []byte{1, 255}, "hi": "hi",
		"[[a]][]":             sample.List{sample.List{"a"}, sample.List{}},
		"{a:{b:1}}{c:2}":      sample.Compound{"a": sample.Compound{"b": 1}, "c": 2},
		"[-2][3]":             []int32{-2, 3},
		"[-4][1099511627776]": []int64{-4, 1 << 40},
	} {
		raw := sample.Compound{"a": 1, "value": value, "z": 1}.NBT()
		survives(t, raw)
		if got := show(parsed(t, raw).Get("value")); got != want {
			t.Errorf("%T: got %q, want %q", value, got, want)
		}
	}
	if absent := parsed(t, []byte(everyTag)).Get("none").Get("deeper"); absent.Exists() || absent.Nests() || show(absent) != "" {
		t.Errorf("an absent key has %q", show(absent))
	}
}

func TestModifiedUTF8IsDecodedInKeysAndValues(t *testing.T) {
	for encoded, want := range map[string]string{
		"a\xc0\x80b":                          "a\x00b",
		"\xed\xa0\xbd\xed\xb8\x80":            "😀",
		"é\xc0\x80剣\xed\xa0\xbd\xed\xb8\x80!": "é\x00剣😀!",
		"plain 😀":                             "plain 😀",
		"half \xed\xa0\xbd":                   "half \ufffd",
	} {
		text := string([]byte{0, byte(len(encoded))}) + encoded
		raw := []byte(root + "\x0a" + text + "\x08" + text + text + "\x00" + "\x01\x00\x01z\x01" + "\x00")
		survives(t, raw)
		kept := parsed(t, raw).Filter(func(name string) bool { return name == want })
		if got, _ := kept.Get(want).Get(want).Text(); got != want || kept.Len() != 1 {
			t.Errorf("%q: got %q in %d keys, want %q", encoded, got, kept.Len(), want)
		}
	}
}

func TestEmptyListsKeepTheirType(t *testing.T) {
	for kind := range tagLongArray + 1 {
		list := string([]byte{kind, 0, 0, 0, 0})
		raw := []byte(root + "\x09\x00\x01a" + list + "\x09\x00\x01b" + list + "\x00")
		survives(t, raw)
		if tag := parsed(t, raw).Get("b"); string(tag.Bytes()) != list || show(tag) != "" {
			t.Errorf("type %d: got %q with %q", kind, tag.Bytes(), show(tag))
		}
	}
}

func TestAll512LevelsCanBeWalkedAndMerged(t *testing.T) {
	value := sample.Compound{"end": 1}
	for range 510 {
		value = sample.Compound{"in": value}
	}
	raw := sample.Compound{"in": value, "z": 1}.NBT()
	survives(t, raw)
	if got, want := show(parsed(t, raw).Get("in")), strings.Repeat("{in:", 510)+"{end:1}"+strings.Repeat("}", 510); got != want {
		t.Errorf("got %q", got)
	}
}

func TestTheLastOfARepeatedKeyCountsAndAMergeReplacesAll(t *testing.T) {
	twice := parsed(t, []byte(root+"\x01\x00\x01a\x01"+"\x01\x00\x01a\x02"+"\x00"))
	if got := show(twice.Get("a")); got != "2" {
		t.Errorf("got %s", got)
	}
	top := sample.Compound{"a": 3}.NBT()
	if got := parsed(t, top).Merge(twice).Bytes(); !bytes.Equal(got, top) {
		t.Errorf("got %q", got)
	}
}

func TestRealFilesPassFilterAndMergeUnchanged(t *testing.T) {
	players, err := sample.Real()
	if err != nil {
		t.Fatal(err)
	}
	if len(players) == 0 {
		t.Skip("BRIDGE_TEST_DATA is not set")
	}
	files := map[string][]byte{}
	for _, p := range players {
		files[p.Version+" "+p.ID] = p.Gzip
	}
	paths, _ := filepath.Glob(filepath.Join(os.Getenv("BRIDGE_TEST_DATA"), "nbt", "*.nbt"))
	for _, path := range paths {
		if files[filepath.Base(path)], err = os.ReadFile(path); err != nil {
			t.Fatal(err)
		}
	}
	for name, data := range files {
		t.Run(name, func(t *testing.T) {
			raw, err := Inflate(data, 1<<24)
			if err != nil {
				t.Fatal(err)
			}
			survives(t, raw)
		})
	}
}

func FuzzFilterMergeAndWalk(f *testing.F) {
	f.Add([]byte(everyTag), sample.Compound{"a": "😀\x00", "n": sample.List{1}}.NBT(), uint8(1))
	f.Fuzz(func(t *testing.T, a, b []byte, mask uint8) {
		top, err := Parse(a)
		if err != nil {
			return
		}
		survives(t, a)
		// Damaged bytes give the empty File, which must merge too.
		base, _ := Parse(b)
		keep := func(name string) bool { return (name + " ")[0]&mask == 0 }
		merged := parsed(t, top.Filter(keep).Merge(base).Bytes())
		for _, source := range []File{top, base, merged} {
			for name := range source.All() {
				want := top.Get(name)
				if !want.Exists() || !keep(name) {
					want = base.Get(name)
				}
				if got := merged.Get(name); !bytes.Equal(got.Bytes(), want.Bytes()) || show(got) != show(want) {
					t.Fatalf("%q is %q, want %q", name, got.Bytes(), want.Bytes())
				}
			}
		}
	})
}
