package api

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/fxamacker/cbor/v2"

	"playerbridge/codec"
	"playerbridge/internal/config"
)

// wantsCBOR follows Accept if that names a format, and otherwise the request's own.
func (c *call) wantsCBOR() bool {
	accept := strings.ToLower(c.r.Header.Get("Accept"))
	if wantsCBOR, wantsJSON := strings.Contains(accept, cborType), strings.Contains(accept, jsonType); wantsCBOR != wantsJSON {
		return wantsCBOR
	}
	return c.sendsCBOR()
}

func (c *call) reply(v any) error {
	if c.wantsCBOR() {
		body, err := cbor.Marshal(v)
		if err == nil {
			c.send(http.StatusOK, cborType, body)
		}
		return err
	}
	return c.replyJSON(v)
}

func (c *call) replyJSON(v any) error {
	var body bytes.Buffer
	out := json.NewEncoder(&body)
	out.SetEscapeHTML(false)
	err := out.Encode(v)
	if err == nil {
		c.send(http.StatusOK, jsonType, body.Bytes())
	}
	return err
}

func (c *call) send(status int, contentType string, body []byte) {
	c.w.Header().Set("Content-Type", contentType)
	c.w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	_ = http.NewResponseController(c.w).SetWriteDeadline(time.Now().Add(bodyTimeout))
	c.w.WriteHeader(status)
	// A hook that misses the answer repeats the call.
	_, _ = c.w.Write(body)
}

type joinAnswer struct {
	Session  string      `json:"session"`
	Revision uint64      `json:"revision"`
	Snapshot codec.Parts `json:"snapshot"`
	// Filter tells the game which NBT keys the snapshot speaks for.
	Filter *config.KeyList `json:"filter,omitempty"`
}

// cbor copies each part once, into the call's buffer.
func (a joinAnswer) cbor(c *call) []byte {
	size := 4 << 10
	for name, part := range a.Snapshot {
		size += len(name) + len(part) + 16
	}
	out := bytes.NewBuffer(c.allocate(size))
	// Nothing in the answer can fail to encode.
	_ = cbor.MarshalToBuffer(a, out)
	return out.Bytes()
}

// json is written by hand, because the library would reformat the parts.
func (a joinAnswer) json() []byte {
	size := 4 << 10
	for name, part := range a.Snapshot {
		if size += len(name) + len(part) + 16; name == codec.NBT {
			size += len(part) / 3
		}
	}
	out := appendString(append(make([]byte, 0, size), `{"session":`...), a.Session)
	out = strconv.AppendUint(append(out, `,"revision":`...), a.Revision, 10)
	if a.Filter != nil {
		text, _ := json.Marshal(a.Filter)
		out = append(append(out, `,"filter":`...), text...)
	}
	if a.Snapshot == nil {
		return append(out, ",\"snapshot\":null}\n"...)
	}
	out = append(out, `,"snapshot":{`...)
	for i, name := range slices.Sorted(maps.Keys(a.Snapshot)) {
		if i > 0 {
			out = append(out, ',')
		}
		out = append(appendString(out, name), ':')
		if name == codec.NBT {
			out = append(base64.StdEncoding.AppendEncode(append(out, '"'), a.Snapshot[name]), '"')
		} else {
			out = append(out, a.Snapshot[name]...)
		}
	}
	return append(out, "}}\n"...)
}

func appendString(out []byte, text string) []byte {
	quoted, _ := json.Marshal(text)
	return append(out, quoted...)
}
