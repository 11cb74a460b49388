package world

import (
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

var (
	// The value goes on over a line that ends in a backslash.
	levelLine = regexp.MustCompile(`(?m)^[ \t\f]*level-name(?:[ \t\f]*[=:]|[ \t\f])((?:\\\n|\\.|[^\\\n])*)`)
	escape    = regexp.MustCompile(`(?:\\u[[:xdigit:]]{4})+|\\\n[ \t\f]*|\\.`)
)

// levelName reads the world's name from a server folder.
func (w World) levelName() (name string, err error) {
	data, err := w.loadUpTo(filepath.Join(w.dir, "server.properties"), maxLevelBytes)
	data, _, _ = transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if !utf8.Valid(data) {
		// So does the game.
		data, _ = charmap.ISO8859_1.NewDecoder().Bytes(data)
	}
	text := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(data))
	for _, match := range levelLine.FindAllStringSubmatch(text, -1) {
		name = escape.ReplaceAllStringFunc(strings.TrimSpace(match[1]), unescape)
	}
	return name, err
}

// unescape undoes one escape of a Java properties file, or a run of UTF-16 units.
func unescape(text string) string {
	if text[1] == '\n' {
		return ""
	}
	if text[1] != 'u' || len(text) == 2 {
		return text[1:]
	}
	var units []uint16
	for digits := range strings.SplitSeq(text[2:], `\u`) {
		unit, _ := strconv.ParseUint(digits, 16, 16)
		units = append(units, uint16(unit))
	}
	return string(utf16.Decode(units))
}
