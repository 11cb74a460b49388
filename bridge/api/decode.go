package api

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"reflect"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/fxamacker/cbor/v2"

	"playerbridge/bridge"
)

const (
	jsonType = "application/json"
	cborType = "application/cbor"
	// maxEntries bounds a snapshot's map while it is read; codec has the exact limit.
	maxEntries = 1024
	// maxLogins bounds a list, whose entries take far more memory than their text.
	maxLogins = 1 << 17
)

// Unknown fields are refused: a misspelt `snapshot` in a leave would lose the player's state.
var cborDecoding, _ = cbor.DecOptions{
	DupMapKey: cbor.DupMapKeyEnforcedAPF, ExtraReturnErrors: cbor.ExtraDecErrorUnknownField,
	MaxNestedLevels: 8, MaxMapPairs: maxEntries, MaxArrayElements: maxLogins,
}.DecMode()

func (c *call) sendsCBOR() bool {
	media, _, _ := strings.Cut(c.r.Header.Get("Content-Type"), ";")
	return strings.EqualFold(strings.TrimSpace(media), cborType)
}

// decode reads the body into v: as CBOR if it says so, and otherwise as JSON,
// since curl labels JSON as a form unless told.
func (s *server) decode(c *call, v any, limit int64, setting string) error {
	body, err := s.bodies.read(c, limit, setting)
	if err != nil {
		return err
	}
	if err = decodeBody(body, c.sendsCBOR(), v); err != nil {
		return refuse(bridge.BadRequest, "%.300v", err)
	}
	return nil
}

func decodeBody(body []byte, isCBOR bool, v any) error {
	if len(body) == 0 {
		return errors.New("the body is empty")
	}
	if isCBOR {
		return decodeCBOR(body, v, "the body")
	}
	return decodeJSON(bytes.TrimPrefix(body, []byte("\xef\xbb\xbf")), v)
}

// decodeCBOR reads one item. what names it in errors.
func decodeCBOR(body []byte, v any, what string) error {
	err := cborDecoding.Unmarshal(body, v)
	if wrong, ok := errors.AsType[*cbor.UnmarshalTypeError](err); ok {
		field := wrong.StructFieldName[strings.LastIndexByte(wrong.StructFieldName, '.')+1:]
		if field == "snapshot" {
			return fmt.Errorf("snapshot must be a map from text to byte strings, and has a CBOR %s", wrong.CBORType)
		}
		return fmt.Errorf("%s cannot be this CBOR %s", cmp.Or(field, what), wrong.CBORType)
	}
	if _, ok := errors.AsType[*cbor.UnknownFieldError](err); ok {
		return fmt.Errorf("unknown field %.40q", unknownField(body, v))
	}
	if _, ok := errors.AsType[*cbor.MaxMapPairsError](err); ok {
		return fmt.Errorf("a CBOR map claims more than %d entries", maxEntries)
	}
	if _, ok := errors.AsType[*cbor.MaxArrayElementsError](err); ok {
		return fmt.Errorf("a CBOR list claims more than %d entries", maxLogins)
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("malformed CBOR: the body is cut short, or a length in it is false")
	}
	if err != nil && strings.HasPrefix(err.Error(), "cbor: ") {
		return fmt.Errorf("malformed CBOR: %s", strings.TrimPrefix(err.Error(), "cbor: "))
	}
	return err
}

// unknownField finds the name that the CBOR library reports only by position.
func unknownField(body []byte, v any) string {
	var fields map[string]cbor.RawMessage
	_ = cborDecoding.Unmarshal(body, &fields)
	for field := range reflect.TypeOf(v).Elem().Fields() {
		maps.DeleteFunc(fields, func(name string, _ cbor.RawMessage) bool { return strings.EqualFold(name, field.Tag.Get("json")) })
	}
	for name := range fields {
		return name
	}
	return "(its name is not text)"
}

func decodeJSON(body []byte, v any) error {
	if !utf8.Valid(body) {
		return errors.New("malformed JSON: the body is not UTF-8 (for CBOR, send Content-Type: " + cborType + ")")
	}
	in := json.NewDecoder(bytes.NewReader(body))
	in.DisallowUnknownFields()
	err := in.Decode(v)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		if strings.Contains(syntax.Error(), "max depth") {
			return fmt.Errorf("the JSON is nested too deep at byte %d", syntax.Offset)
		}
		return fmt.Errorf("malformed JSON at byte %d: %w", syntax.Offset, err)
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("%s cannot be the JSON %.40s", cmp.Or(wrong.Field, "the body"), wrong.Value)
	}
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF):
		return errors.New("malformed JSON: the body is cut short")
	case err != nil:
		return errors.New(strings.TrimPrefix(err.Error(), "json: "))
	case len(bytes.TrimSpace(body[in.InputOffset():])) > 0:
		return fmt.Errorf("malformed JSON at byte %d: there is more after the object", in.InputOffset())
	}
	if name, found := repeatedField(body); found {
		return fmt.Errorf("the body has field %.40q twice", name)
	}
	return nil
}

// freeForm has the fields whose content is the user's own JSON.
var freeForm = []string{"snapshot", "value", "message"}

// repeatedField finds a field that an object of a valid request has twice, of
// which the library would keep the last. Like the library, it ignores letter case.
func repeatedField(body []byte) (string, bool) {
	// open has the fields so far of each object that has begun, and free counts those in a freeForm field.
	var (
		open [][]string
		free int
		text []byte
	)
	for i := 0; i < len(body); i++ {
		switch last := len(open) - 1; body[i] {
		case '"':
			start := i
			for i++; body[i] != '"'; i++ {
				if body[i] == '\\' {
					i++
				}
			}
			text = body[start : i+1]
		case '{':
			if free > 0 || last >= 0 && hasName(freeForm, open[last][len(open[last])-1]) {
				free++
			} else {
				open = append(open, nil)
			}
		case '}':
			if free > 0 {
				free--
			} else {
				open = open[:last]
			}
		case ':':
			if free > 0 {
				continue
			}
			var name string
			_ = json.Unmarshal(text, &name)
			if hasName(open[last], name) {
				return name, true
			}
			open[last] = append(open[last], name)
		}
	}
	return "", false
}

func hasName(names []string, name string) bool {
	return slices.ContainsFunc(names, func(other string) bool { return strings.EqualFold(name, other) })
}
