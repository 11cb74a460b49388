package api

import (
	"encoding/json"
	"strings"
	"testing"

	"playerbridge/codec"
	"playerbridge/internal/sample"
)

func FuzzJSONBody(f *testing.F) { fuzzBody(f, jsonType, badJSON()) }
func FuzzCBORBody(f *testing.F) { fuzzBody(f, cborType, badCBOR()) }

// fuzzBody wants no panic, and wants whatever a save accepts to come out of a JSON join intact.
func fuzzBody(f *testing.F, format string, seeds []badInput) {
	for _, seed := range seeds {
		if len(seed.body) < 4096 {
			f.Add(seed.body)
		}
	}
	f.Add(encode(format, leaveWith(object{"nbt": sample.Small(1)["nbt"], "stats": []byte(`{"a": 1}`), "gone": nil})))
	f.Add(encode(format, object{"session": "s1", "name": "Steve", "dataVersion": 1}))
	f.Add(encode(format, object{"online": []object{{"player": "steve", "session": "s1"}}}))
	f.Fuzz(func(t *testing.T, body []byte) {
		var save saveBody
		_ = decodeBody(body, format == cborType, new(joinBody))
		_ = decodeBody(body, format == cborType, new(gameBody))
		if decodeBody(body, format == cborType, &save) != nil {
			return
		}
		changes, err := codec.Pack(codec.Parts(save.Snapshot), nil, testLimit)
		if err != nil {
			return
		}
		stored, err := codec.Snapshot{}.With(changes).Unpack()
		check(t, err)
		var answer struct {
			Session  string
			Snapshot map[string]json.RawMessage
		}
		check(t, json.Unmarshal(joinAnswer{Session: save.Session, Snapshot: stored}.json(), &answer))
		if answer.Session != save.Session || len(answer.Snapshot) != len(stored) {
			t.Fatalf("session %q with %q came back as %q", save.Session, stored, answer)
		}
		for name, sent := range save.Snapshot {
			if got := string(answer.Snapshot[name]); name != codec.NBT && got != strings.TrimSpace(string(sent)) {
				t.Fatalf("part %q was sent as %q and came back as %q", name, sent, got)
			}
		}
	})
}
