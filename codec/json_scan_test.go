package codec

import (
	"encoding/json"
	"testing"
)

func agreesWithTheLibrary(t *testing.T, text []byte) {
	if got, want := isJSON(text), json.Valid(text) && tooDeep(text) < 0; got != want {
		t.Fatalf("isJSON(%q) = %v, want %v", text, got, want)
	}
}

const everyToken = ` {"a\u00eF\n\"" : [-0.5e+10, 12, true,false , null, {}, [ ], "é"], "":0E0}`

func TestEveryOneByteChangeOfJSONIsJudgedAsTheLibraryDoes(t *testing.T) {
	if !isJSON([]byte(everyToken)) {
		t.Fatal("the sample is refused")
	}
	for at := range len(everyToken) {
		agreesWithTheLibrary(t, []byte(everyToken[:at]))
		agreesWithTheLibrary(t, []byte(everyToken[:at]+everyToken[at+1:]))
		for c := range 256 {
			agreesWithTheLibrary(t, []byte(everyToken[:at]+string([]byte{byte(c)})+everyToken[at+1:]))
			agreesWithTheLibrary(t, []byte(everyToken[:at]+string([]byte{byte(c)})+everyToken[at:]))
		}
	}
}

func FuzzIsJSON(f *testing.F) {
	f.Add([]byte(everyToken))
	f.Add([]byte("-1e5"))
	f.Fuzz(agreesWithTheLibrary)
}
