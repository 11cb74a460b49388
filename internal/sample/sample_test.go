package sample

import (
	"bytes"
	"encoding/json"
	"reflect"
	"testing"

	"github.com/klauspost/compress/zstd"
)

func compressedSize(t *testing.T, parts map[string][]byte) (n int) {
	t.Helper()
	enc, err := zstd.NewWriter(nil)
	if err != nil {
		t.Fatal(err)
	}
	for _, part := range parts {
		n += len(enc.EncodeAll(part, nil))
	}
	return n
}

func TestTheSeedAloneDecidesThePlayer(t *testing.T) {
	if !reflect.DeepEqual(Small(1), Small(1)) {
		t.Error("one seed gave two players")
	}
	for name, part := range Small(1) {
		if bytes.Equal(part, Small(2)[name]) {
			t.Errorf("two seeds gave the same %s", name)
		}
	}
}

func TestTypicalPlayerHasTheSizesOfARealOne(t *testing.T) {
	p := Typical(1)
	near := func(what string, got, want int) {
		if got < want*85/100 || got > want*115/100 {
			t.Errorf("%s: %d bytes, want about %d", what, got, want)
		}
	}
	near("nbt", len(p["nbt"]), 46_000)
	near("stats", len(p["stats"]), 60_000)
	near("advancements", len(p["advancements"]), 154_000)
	near("compressed", compressedSize(t, p), 35_000)
	if !json.Valid(p["stats"]) || !json.Valid(p["advancements"]) {
		t.Error("a JSON part is malformed")
	}
}

func TestHoldingPutsTheItemsInTheInventory(t *testing.T) {
	want := "\x09\x00\x09Inventory\x0a\x00\x00\x00\x01" + "\x01\x00\x04Slot\x00" +
		"\x08\x00\x02id\x00\x11minecraft:diamond" + "\x03\x00\x05count\x00\x00\x00\x03\x00"
	if got := Holding(1, Item{"minecraft:diamond", 3})["nbt"]; !bytes.Contains(got, []byte(want)) {
		t.Errorf("got %q", got)
	}
}

func TestIncompressibleHasTheExactSizeAndDoesNotShrink(t *testing.T) {
	for _, size := range []int{38, 39, 1 << 20} {
		p := Incompressible(1, size)
		if len(p["nbt"]) != size || compressedSize(t, p) < size {
			t.Errorf("size %d: got %d, %d compressed", size, len(p["nbt"]), compressedSize(t, p))
		}
	}
}

func TestRealPlayersLoadFromBothLayouts(t *testing.T) {
	players, err := Real()
	if err != nil {
		t.Fatal(err)
	}
	if players == nil {
		t.Skip("BRIDGE_TEST_DATA is not set")
	}
	versions := map[string]bool{}
	for _, p := range players {
		versions[p.Version] = true
		if p.Parts["nbt"][0] != tagCompound || !json.Valid(p.Parts["stats"]) || !json.Valid(p.Parts["advancements"]) {
			t.Errorf("%s of %s has a malformed part", p.ID, p.Version)
		}
	}
	if !versions["26.1"] || !versions["1.21.11"] {
		t.Errorf("versions: %v", versions)
	}
}
