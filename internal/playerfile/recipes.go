package playerfile

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"
	"strings"
)

// The game unlocks a recipe when an advancement with this in its id is finished, and never again.
const recipeMark = ":recipes/"

type advancements map[string]json.RawMessage

// WithRecipesOf returns advancements whose entries for recipes are those of another file, which may be nil.
// What is not a JSON object stays as it is.
func WithRecipesOf(data, other []byte) []byte {
	if !bytes.Contains(data, []byte(recipeMark)) && !bytes.Contains(other, []byte(recipeMark)) {
		return data
	}
	var all, others advancements
	if json.Unmarshal(data, &all) != nil || all == nil {
		return data
	}
	_ = json.Unmarshal(other, &others)
	maps.DeleteFunc(all, func(id string, _ json.RawMessage) bool { return strings.Contains(id, recipeMark) })
	for id, progress := range others {
		if strings.Contains(id, recipeMark) {
			all[id] = progress
		}
	}
	// Its values were just parsed.
	data, _ = json.Marshal(all)
	return data
}

// earned lists the recipes whose advancements are finished. Vanilla names each after its recipe.
func earned(data []byte) (recipes []value) {
	var all advancements
	_ = json.Unmarshal(data, &all)
	for _, id := range slices.Sorted(maps.Keys(all)) {
		var progress struct{ Done bool }
		space, path, is := strings.Cut(id, recipeMark)
		if is && len(id) < 1000 && strings.Contains(path, "/") && json.Unmarshal(all[id], &progress) == nil && progress.Done {
			recipes = append(recipes, text(space+":"+path[strings.LastIndexByte(path, '/')+1:]))
		}
	}
	return recipes
}

func recipesIn(c compound) (recipes []value) {
	for recipe := range c.get(bookKey).Get("recipes").Elements() {
		if _, is := recipe.Text(); is {
			recipes = append(recipes, value{kindString, recipe.Bytes()})
		}
	}
	return recipes
}

// withRecipes adds to the recipe book what it lacks.
func withRecipes(c compound, more []value) compound {
	recipes := recipesIn(c)
	had, known := len(recipes), map[string]bool{}
	for _, recipe := range recipes {
		known[string(recipe.payload)] = true
	}
	for _, recipe := range more {
		if !known[string(recipe.payload)] {
			recipes, known[string(recipe.payload)] = append(recipes, recipe), true
		}
	}
	if len(recipes) == had {
		return c
	}
	return c.set(bookKey, inside(c.get(bookKey).Tag).set("recipes", list(recipes...)).value())
}
