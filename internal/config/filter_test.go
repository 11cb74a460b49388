package config

import (
	"strings"
	"testing"
)

func TestWhatEachSettingSyncs(t *testing.T) {
	for text, want := range map[string]string{
		"":                                  "Inventory Health recipeBook",
		"sync: []":                          "",
		"sync: [Health, location]":          "Health Pos",
		"sync: [health]\nfilterKeys: [mod]": "Health mod",
		"filterKeys: [mod]":                 "mod",
		"filterKeys: []":                    "",
		"filterMode: whitelist":             "Inventory Health",
		"filterMode: blacklist":             "Inventory Health recipeBook Pos mod RootVehicle",
		"filterMode: blacklist\nworld: w":   "Inventory Health recipeBook Pos mod",
		"sync: [health, inventory]\nfilterMode: blacklist\nfilterKeys: [Health]": "Inventory",
	} {
		filter := mustRead(t, text, nil).Filter()
		var got []string
		for _, name := range []string{"Inventory", "Health", "recipeBook", "Pos", "mod", "RootVehicle"} {
			if filter.Keys.Has(name) {
				got = append(got, name)
			}
		}
		if strings.Join(got, " ") != want || filter.OwnRecipes != strings.HasPrefix(text, "sync") {
			t.Errorf("%q syncs %v, with its own recipes: %t", text, got, filter.OwnRecipes)
		}
	}
}

func TestAByteOfWindows1252IsHarmlessOnlyInAComment(t *testing.T) {
	equal(t, mustRead(t, "# caf\xe9\nserver: a # \x93b\x94\n", nil).Server, "a")
	for text, want := range map[string]string{
		"\nserver: caf\xe9": "line 2: a character", "\ntoken: \"a # \xe9\"": "line 2: a character",
		"sync: [invntory]": `did you mean "inventory"`, `syncFiles: ["../{uuid}"]`: "inside the world folder",
	} {
		if _, err := parse("f", []byte(text), func(string) string { return "" }); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v", text, err)
		}
	}
}
