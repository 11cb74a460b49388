package names

import (
	"regexp"
	"strings"
	"testing"
)

func TestAUUIDHasOneSpellingAndOtherTextIsKept(t *testing.T) {
	const uuid = "0123abcd-0000-4000-8000-00000000000f"
	for id, want := range map[string]string{
		uuid: uuid, strings.ToUpper(uuid): uuid, "0123ABCD00004000800000000000000f": uuid,
		"0123ABCD0-000-4000-8000-00000000000f": "0123ABCD0-000-4000-8000-00000000000f",
		".Steve":                               ".Steve", strings.Repeat("é", 64): strings.Repeat("é", 64),
	} {
		if got, err := Player(id); err != nil || got != want {
			t.Errorf("%q: got %q, %v", id, got, err)
		}
	}
}

func TestBadIDsAreRefusedWithTheCause(t *testing.T) {
	for id, want := range map[string]string{"": "missing", strings.Repeat("x", 129): "129 bytes", "\xff": "UTF-8"} {
		if _, err := Player(id); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", id, err, want)
		}
	}
}

func TestStoredTokensKeepTheirSpelling(t *testing.T) {
	for text, want := range map[string]string{"steve-1": "steve-1", "foobar!": "_mzxw6ytboiqq", "*": "_fi", "": "_"} {
		if got := Token(text); got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestShowQuotesOnlyWhatATerminalWouldActOn(t *testing.T) {
	for text, want := range map[string]string{
		"é a 雪": "é a 雪", "\x1b[2J": `"\x1b[2J"`, "a\nb": `"a\nb"`, "\u202ex": `"\u202ex"`, "\xff": `"\xff"`,
	} {
		if got := Show(text); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func FuzzToken(f *testing.F) {
	for _, text := range []string{"", ".Steve", "a b", "a.b", "*", ">", "../x", "é", "_fi", "_fj", "_me", "_f\ni", "\xff"} {
		f.Add(text)
	}
	safe := regexp.MustCompile(`^[a-z0-9_-]+$`)
	f.Fuzz(func(t *testing.T, text string) {
		token := Token(text)
		if back, ok := Text(token); !ok || back != text || !safe.MatchString(token) {
			t.Fatalf("%q became %q, then %q", text, token, back)
		}
		if other, ok := Text(text); ok && Token(other) != text {
			t.Fatalf("%q is a second token for %q", text, other)
		}
	})
}
