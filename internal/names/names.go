// Package names keeps users' text as text in keys, subjects, paths and terminals.
package names

import (
	"encoding/base32"
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// MaxBytes is the longest player id, player name or session id.
const MaxBytes = 128

// One letter case only, because some file systems ignore case.
var alphabet = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

// Check refuses text that is empty, too long or not UTF-8. what names it in the error.
func Check(what, text string) error {
	switch {
	case text == "":
		return fmt.Errorf("%s is missing", what)
	case len(text) > MaxBytes:
		return fmt.Errorf("%s has %d bytes and the limit is %d", what, len(text), MaxBytes)
	case !utf8.ValidString(text):
		return fmt.Errorf("%s is not valid UTF-8", what)
	}
	return nil
}

// Player returns the one spelling of a player id: a UUID in lower case with
// dashes, and any other text as it is.
func Player(id string) (string, error) {
	if uuid, ok := UUID(id); ok {
		return uuid, nil
	}
	return id, Check("the player id", id)
}

// UUID returns text as a UUID in lower case with dashes, if it is one.
func UUID(text string) (string, bool) {
	if len(text) == 36 && text[8] == '-' && text[13] == '-' && text[18] == '-' && text[23] == '-' {
		text = strings.ReplaceAll(text, "-", "")
	}
	raw, err := hex.DecodeString(text)
	if err != nil || len(raw) != 16 {
		return "", false
	}
	h := hex.EncodeToString(raw)
	return h[:8] + "-" + h[8:12] + "-" + h[12:16] + "-" + h[16:20] + "-" + h[20:], true
}

// Token encodes text as one token of a key, subject or file name.
func Token(text string) string {
	if text != "" && strings.Trim(text, "abcdefghijklmnopqrstuvwxyz0123456789-") == "" {
		return text
	}
	return "_" + alphabet.EncodeToString([]byte(text))
}

// Text undoes Token. It reports false for what Token cannot have made.
func Text(token string) (string, bool) {
	text := token
	if encoded, ok := strings.CutPrefix(token, "_"); ok {
		raw, err := alphabet.DecodeString(encoded)
		if err != nil {
			return "", false
		}
		text = string(raw)
	}
	return text, Token(text) == token
}

// Show quotes text that could move the cursor or hide in a terminal.
func Show(text string) string {
	if !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return strconv.Quote(text)
	}
	return text
}
