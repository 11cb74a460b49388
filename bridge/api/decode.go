package api

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"
	"strings"
	"unicode/utf8"

	"github.com/fxamacker/cbor/v2"

	"playerbridge/bridge"
	"playerbridge/codec"
)

const (
	jsonType = "application/json"
	cborType = "application/cbor"
	// maxEntries bounds a snapshot's map while it is read; codec has the exact limit.
	maxEntries = 1024
)

// Unknown fields are refused: a misspelt `snapshot` in a leave would lose the player's state.
var cborDecoding, _ = cbor.DecOptions{
	DupMapKey: cbor.DupMapKeyEnforcedAPF, ExtraReturnErrors: cbor.ExtraDecErrorUnknownField,
	MaxNestedLevels: 8, MaxMapPairs: maxEntries,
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
		return decodeCBOR(body, v)
	}
	return decodeJSON(bytes.TrimPrefix(body, []byte("\xef\xbb\xbf")), v)
}

func decodeCBOR(body []byte, v any) error {
	err := cborDecoding.Unmarshal(body, v)
	if wrong, ok := errors.AsType[*cbor.UnmarshalTypeError](err); ok {
		field := wrong.StructFieldName[strings.LastIndexByte(wrong.StructFieldName, '.')+1:]
		if field == "snapshot" {
			return fmt.Errorf("snapshot must be a map from text to byte strings, and has a CBOR %s", wrong.CBORType)
		}
		return fmt.Errorf("%s cannot be this CBOR %s", cmp.Or(field, "the body"), wrong.CBORType)
	}
	if _, ok := errors.AsType[*cbor.UnknownFieldError](err); ok {
		return fmt.Errorf("unknown field %.40q", unknownField(body, v))
	}
	if err != nil {
		return fmt.Errorf("malformed CBOR: %s", strings.TrimPrefix(err.Error(), "cbor: "))
	}
	return nil
}

// unknownField finds the name that the CBOR library reports only by position.
func unknownField(body []byte, v any) string {
	var fields map[string]cbor.RawMessage
	_ = cborDecoding.Unmarshal(body, &fields)
	for field := range reflect.TypeOf(v).Elem().Fields() {
		delete(fields, field.Tag.Get("json"))
	}
	for name := range fields {
		return name
	}
	return "(in a nested map)"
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
	return nil
}

// snapshot is a request's parts, in either encoding.
type snapshot codec.Parts

// UnmarshalJSON keeps each value's text, so that it comes back exactly.
func (s *snapshot) UnmarshalJSON(data []byte) error {
	in := json.NewDecoder(bytes.NewReader(data))
	switch open, _ := in.Token(); open {
	case nil:
		return nil
	case json.Delim('{'):
	default:
		return errors.New("snapshot must be an object of parts")
	}
	*s = snapshot{}
	for in.More() && len(*s) < maxEntries {
		var value json.RawMessage
		key, err := in.Token()
		if err == nil {
			err = in.Decode(&value)
		}
		if err != nil {
			return err
		}
		name, _ := key.(string)
		if _, twice := (*s)[name]; twice {
			return fmt.Errorf("snapshot has part %.40q twice", name)
		}
		if (*s)[name], err = partFromJSON(name, value); err != nil {
			return err
		}
	}
	return nil
}

func partFromJSON(name string, value json.RawMessage) ([]byte, error) {
	if string(value) == "null" {
		return nil, nil
	}
	if name != codec.NBT {
		return value, nil
	}
	var text string
	if json.Unmarshal(value, &text) != nil {
		return nil, errors.New(`part "nbt" must be a base64 string`)
	}
	raw, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(text, "=\r\n"))
	if err != nil {
		return nil, fmt.Errorf(`part "nbt": %w`, err)
	}
	return raw, nil
}
