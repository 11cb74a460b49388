package codec

// The library's json.Valid takes as long as compressing the same bytes, and lies
// on the path of every switch. These functions accept the same texts, up to
// maxJSONDepth. Each takes an offset and returns the next, or -1 after an error.

// plain marks the bytes that stand for themselves in a string.
var plain = func() (table [256]bool) {
	for c := range table {
		table[c] = c >= ' ' && c != '"' && c != '\\'
	}
	return table
}()

func isJSON(b []byte) bool {
	at := skipValue(b, skipSpace(b, 0), 0)
	return at >= 0 && skipSpace(b, at) == len(b)
}

// peek is 0 past the end, and after an error.
func peek(b []byte, at int) byte {
	if uint(at) < uint(len(b)) {
		return b[at]
	}
	return 0
}

func skipSpace(b []byte, at int) int {
	for c := peek(b, at); c == ' ' || c == '\n' || c == '\t' || c == '\r'; c = peek(b, at) {
		at++
	}
	return at
}

func skipValue(b []byte, at, depth int) int {
	switch peek(b, at) {
	case '"':
		return skipString(b, at)
	case '{':
		return skipMembers(b, at, depth+1, '}')
	case '[':
		return skipMembers(b, at, depth+1, ']')
	case 't':
		return skipWord(b, at, "true")
	case 'f':
		return skipWord(b, at, "false")
	case 'n':
		return skipWord(b, at, "null")
	}
	return skipNumber(b, at)
}

func skipMembers(b []byte, at, depth int, end byte) int {
	if depth > maxJSONDepth {
		return -1
	}
	if at = skipSpace(b, at+1); peek(b, at) == end {
		return at + 1
	}
	for {
		if end == '}' {
			if at = skipSpace(b, skipString(b, at)); peek(b, at) != ':' {
				return -1
			}
			at = skipSpace(b, at+1)
		}
		switch at = skipSpace(b, skipValue(b, at, depth)); peek(b, at) {
		case end:
			return at + 1
		case ',':
			at = skipSpace(b, at+1)
		default:
			return -1
		}
	}
}

func skipString(b []byte, at int) int {
	if peek(b, at) != '"' {
		return -1
	}
	for at++; ; at++ {
		for uint(at) < uint(len(b)) && plain[b[at]] {
			at++
		}
		if c := peek(b, at); c == '"' {
			return at + 1
		} else if c != '\\' {
			return -1
		}
		switch at++; peek(b, at) {
		case '"', '\\', '/', 'b', 'f', 'n', 'r', 't':
		case 'u':
			for range 4 {
				if at++; !isDigit(peek(b, at)) && (peek(b, at)|0x20)-'a' > 5 {
					return -1
				}
			}
		default:
			return -1
		}
	}
}

func skipWord(b []byte, at int, word string) int {
	if end := at + len(word); end <= len(b) && string(b[at:end]) == word {
		return end
	}
	return -1
}

func skipNumber(b []byte, at int) int {
	if peek(b, at) == '-' {
		at++
	}
	if peek(b, at) == '0' {
		at++
	} else {
		at = skipDigits(b, at)
	}
	if peek(b, at) == '.' {
		at = skipDigits(b, at+1)
	}
	if c := peek(b, at); c == 'e' || c == 'E' {
		if at++; peek(b, at) == '+' || peek(b, at) == '-' {
			at++
		}
		at = skipDigits(b, at)
	}
	return at
}

func skipDigits(b []byte, at int) int {
	if !isDigit(peek(b, at)) {
		return -1
	}
	for isDigit(peek(b, at)) {
		at++
	}
	return at
}

func isDigit(c byte) bool { return c-'0' <= 9 }
