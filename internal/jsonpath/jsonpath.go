// Package jsonpath names places in decoded JSON, as in guilds[0].name.
package jsonpath

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

const (
	maxBytes = 1024
	// MaxDepth is the most steps in a path.
	MaxDepth = 64
)

// A Step is a key of an object, or else a position in an array.
type Step struct {
	Key     string
	Index   int
	InArray bool
}

// Path is a list of steps. The empty one is the whole document.
type Path []Step

// Parse reads keys joined by dots, [0] for an element, and ["a.b"] for a key with a dot or bracket in it.
func Parse(text string) (Path, error) {
	path, err := parse(text)
	if err != nil {
		return nil, fmt.Errorf("bad path %.80q: %w", text, err)
	}
	return path, nil
}

func parse(text string) (path Path, err error) {
	if len(text) > maxBytes || !utf8.ValidString(text) {
		return nil, fmt.Errorf("it must be at most %d bytes of UTF-8", maxBytes)
	}
	for rest := text; rest != ""; {
		var step Step
		at := len(text) - len(rest)
		switch {
		case len(path) == MaxDepth:
			return nil, fmt.Errorf("it is deeper than %d levels", MaxDepth)
		case rest[0] == '[':
			step, rest, err = bracket(rest[1:])
		case len(path) == 0:
			step, rest, err = key(rest)
		case rest[0] == '.':
			step, rest, err = key(rest[1:])
		default:
			err = errors.New("a dot or [ is missing")
		}
		if err != nil {
			return nil, fmt.Errorf("%w at byte %d", err, at)
		}
		path = append(path, step)
	}
	return path, nil
}

func key(text string) (Step, string, error) {
	end := strings.IndexAny(text+".", ".[]")
	if end == 0 {
		return Step{}, "", errors.New("a key is missing")
	}
	return Step{Key: text[:end]}, text[end:], nil
}

func bracket(text string) (step Step, rest string, err error) {
	var end int
	if strings.HasPrefix(text, `"`) {
		in := json.NewDecoder(strings.NewReader(text))
		err, end = in.Decode(&step.Key), int(in.InputOffset())
	} else {
		end = len(text) - len(strings.TrimLeft(text, "0123456789"))
		step.Index, err = strconv.Atoi(text[:end])
		step.InArray = true
	}
	rest, closed := strings.CutPrefix(text[end:], "]")
	if err != nil || !closed {
		return step, "", errors.New("brackets must hold a position from 0 or a key in double quotes")
	}
	return step, rest, nil
}

// String is the one spelling of the path.
func (p Path) String() string {
	var out []byte
	for i, step := range p {
		switch {
		case step.InArray:
			out = fmt.Appendf(out, "[%d]", step.Index)
		case step.Key == "" || strings.ContainsAny(step.Key, ".[]"):
			quoted, _ := json.Marshal(step.Key)
			out = fmt.Appendf(out, "[%s]", quoted)
		case i > 0:
			out = append(append(out, '.'), step.Key...)
		default:
			out = append(out, step.Key...)
		}
	}
	return string(out)
}

// Get returns the value at the path, if there is one.
func (p Path) Get(value any) (_ any, found bool) {
	for _, step := range p {
		if step.InArray {
			array, _ := value.([]any)
			if step.Index >= len(array) {
				return nil, false
			}
			value = array[step.Index]
			continue
		}
		object, _ := value.(map[string]any)
		if value, found = object[step.Key]; !found {
			return nil, false
		}
	}
	return value, true
}

// Set puts value at the path, and returns the new root. It makes parents that are
// missing or null, and extends an array by at most one element. It may change root in place.
func (p Path) Set(root, value any) (any, error) { return p.set(0, root, value) }

func (p Path) set(at int, parent, value any) (_ any, err error) {
	if at == len(p) {
		return value, nil
	}
	step := p[at]
	array, isArray := parent.([]any)
	object, isObject := parent.(map[string]any)
	switch {
	case step.InArray && (isArray || parent == nil):
		if step.Index > len(array) {
			return nil, fmt.Errorf("%s has %d elements, so position %d cannot be set", p[:at].Name(), len(array), step.Index)
		}
		if step.Index == len(array) {
			array = append(array, nil)
		}
		array[step.Index], err = p.set(at+1, array[step.Index], value)
		return array, err
	case step.InArray:
		return nil, fmt.Errorf("%s is %s, not an array", p[:at].Name(), Kind(parent))
	case parent == nil:
		object = map[string]any{}
	case !isObject:
		return nil, fmt.Errorf("%s is %s, not an object", p[:at].Name(), Kind(parent))
	}
	object[step.Key], err = p.set(at+1, object[step.Key], value)
	return object, err
}

// Delete removes the value at a path that is not empty, if there is one, and returns the new root.
func (p Path) Delete(root any) any {
	if _, found := p.Get(root); !found {
		return root
	}
	above, last := p[:len(p)-1], p[len(p)-1]
	switch parent, _ := above.Get(root); parent := parent.(type) {
	case map[string]any:
		delete(parent, last.Key)
	case []any:
		// The path is there, so this cannot fail.
		root, _ = above.Set(root, slices.Delete(parent, last.Index, last.Index+1))
	}
	return root
}

// Name is how a message speaks of the path.
func (p Path) Name() string {
	if len(p) == 0 {
		return "the document"
	}
	return fmt.Sprintf("%.80q", p.String())
}

// Kind is how a message speaks of a value's type.
func Kind(value any) string {
	switch value.(type) {
	case nil:
		return "null"
	case bool:
		return "a boolean"
	case string:
		return "a string"
	case []any:
		return "an array"
	case map[string]any:
		return "an object"
	}
	return "a number"
}
