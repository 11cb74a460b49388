package codec

import (
	"encoding/json"
	"errors"
	"fmt"
	"unicode/utf8"
)

const maxJSONDepth = 512

// CheckJSON makes sure that a part can be handed to any hook as a JSON value.
func CheckJSON(raw []byte) error {
	if !utf8.Valid(raw) {
		return errors.New("the JSON is not valid UTF-8")
	}
	if isJSON(raw) {
		return nil
	}
	// The rest only finds words for what is wrong.
	if at := tooDeep(raw); at >= 0 {
		return fmt.Errorf("the JSON is nested deeper than %d levels at byte %d", maxJSONDepth, at)
	}
	err := json.Unmarshal(raw, new(json.RawMessage))
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("malformed JSON at byte %d: %w", syntax.Offset, err)
	}
	return fmt.Errorf("malformed JSON: %w", err)
}

// tooDeep returns the offset at which nesting passes the limit, or -1.
func tooDeep(raw []byte) int {
	depth := 0
	for i := 0; i < len(raw); i++ {
		switch raw[i] {
		case '"':
			for i++; i < len(raw) && raw[i] != '"'; i++ {
				if raw[i] == '\\' {
					i++
				}
			}
		case '[', '{':
			if depth++; depth > maxJSONDepth {
				return i
			}
		case ']', '}':
			depth--
		}
	}
	return -1
}
