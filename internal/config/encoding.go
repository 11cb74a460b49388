package config

import (
	"bytes"
	"encoding/json"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	utf "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// decodeText returns data as UTF-8 with LF line ends and no byte-order mark.
func decodeText(data []byte) string {
	if e := wideEncoding(data); e != nil {
		// On failure the bytes stay as they are, and firstBadLine reports them.
		if decoded, err := e.NewDecoder().Bytes(data); err == nil {
			data = decoded
		}
	}
	s := strings.TrimLeft(string(data), "\ufeff")
	s = strings.TrimSuffix(s, "\x1a") // the end-of-file mark of the Windows copy command
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(s)
}

// wideEncoding detects UTF-16 and UTF-32 by the byte-order mark, or the zeros in the first character.
func wideEncoding(b []byte) encoding.Encoding {
	switch {
	case len(b) < 2:
		return nil
	case len(b) >= 4 && b[0] == 0 && b[1] == 0:
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case len(b) >= 4 && b[2] == 0 && b[3] == 0:
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case b[0] == 0 || bytes.HasPrefix(b, []byte{0xfe, 0xff}):
		return utf.UTF16(utf.BigEndian, utf.IgnoreBOM)
	case b[1] == 0 || bytes.HasPrefix(b, []byte{0xff, 0xfe}):
		return utf.UTF16(utf.LittleEndian, utf.IgnoreBOM)
	}
	return nil
}

// firstBadLine returns the first line with a byte that is not text, or 0.
func firstBadLine(s string) int {
	i := strings.IndexFunc(s, func(r rune) bool {
		return r == utf8.RuneError || unicode.IsControl(r) && r != '\n' && r != '\t'
	})
	if i < 0 {
		return 0
	}
	return 1 + strings.Count(s[:i], "\n")
}

var jsonString = regexp.MustCompile(`"(?:[^"\\]|\\.)*"`)

// jsonAsYAML rewrites what JSON has and the YAML parser refuses: tabs for indentation, and
// surrogate pairs in escapes. Line numbers stay the same.
func jsonAsYAML(s string) string {
	if !json.Valid([]byte(s)) {
		return s
	}
	return jsonString.ReplaceAllStringFunc(strings.ReplaceAll(s, "\t", " "), func(quoted string) string {
		var v string
		if json.Unmarshal([]byte(quoted), &v) != nil {
			return quoted
		}
		return strconv.Quote(v)
	})
}
