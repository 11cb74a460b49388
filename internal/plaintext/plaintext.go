// Package plaintext reads text as editors save it.
package plaintext

import (
	"bytes"

	"golang.org/x/text/encoding"
	utf "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// UTF8 returns text that starts with an ASCII character as UTF-8, with no byte-order mark. What it cannot decode stays as it is.
func UTF8(data []byte) []byte {
	if e := wideEncoding(data); e != nil {
		if decoded, err := e.NewDecoder().Bytes(data); err == nil {
			data = decoded
		}
	}
	for bytes.HasPrefix(data, []byte("\ufeff")) {
		data = data[len("\ufeff"):]
	}
	return data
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
