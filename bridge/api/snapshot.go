package api

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"playerbridge/codec"
)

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
	for in.More() {
		if len(*s) == maxEntries {
			return fmt.Errorf("snapshot has more than %d parts", maxEntries)
		}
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

// UnmarshalCBOR is stricter than the library, which takes `undefined` for a deletion and a list for bytes.
func (s *snapshot) UnmarshalCBOR(data []byte) error {
	var parts map[string]cborPart
	if err := cborDecoding.Unmarshal(data, &parts); err != nil || parts == nil {
		return err
	}
	*s = make(snapshot, len(parts))
	for name, part := range parts {
		if !part.valid {
			return fmt.Errorf("part %.40q must be a byte string, or null to delete it", name)
		}
		(*s)[name] = part.raw
	}
	return nil
}

type cborPart struct {
	raw   []byte
	valid bool
}

func (p *cborPart) UnmarshalCBOR(data []byte) error {
	const byteString, null = 2, 0xf6
	// Tag 64 marks an array of bytes (RFC 8746).
	data = bytes.TrimPrefix(data, []byte{0xd8, 64})
	if *p = (cborPart{valid: data[0] == null}); data[0]>>5 != byteString {
		return nil
	}
	p.valid = true
	// The library has checked the item, so after a head with a length, the rest is the part. It is not copied.
	if size := data[0] & 0x1f; size >= 24 && size <= 27 {
		p.raw = data[1+1<<(size-24):]
		return nil
	}
	return cborDecoding.Unmarshal(data, &p.raw)
}
