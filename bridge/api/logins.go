package api

import (
	"bytes"
	"encoding/json"
	"fmt"

	"github.com/fxamacker/cbor/v2"

	"playerbridge/bridge"
)

// logins is a declaration's list, in either encoding.
type logins []bridge.Login

// skipped takes no memory, so a list of it can be counted for free.
type skipped struct{}

func (*skipped) UnmarshalJSON([]byte) error { return nil }

func (l *logins) UnmarshalJSON(data []byte) error {
	var entries []skipped
	if err := json.Unmarshal(data, &entries); err != nil {
		return err
	}
	if len(entries) > maxLogins {
		return fmt.Errorf("online has more than %d sessions", maxLogins)
	}
	in := json.NewDecoder(bytes.NewReader(data))
	in.DisallowUnknownFields()
	return in.Decode((*[]bridge.Login)(l))
}

// UnmarshalCBOR reads entry by entry, so that an error can name the entry and its field.
func (l *logins) UnmarshalCBOR(data []byte) error {
	var entries []cbor.RawMessage
	if err := cborDecoding.Unmarshal(data, &entries); err != nil || entries == nil {
		return err
	}
	*l = make(logins, len(entries))
	for i, entry := range entries {
		if err := decodeCBOR(entry, &(*l)[i], "an entry"); err != nil {
			return fmt.Errorf("online[%d]: %w", i, err)
		}
	}
	return nil
}
