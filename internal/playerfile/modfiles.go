package playerfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// ID stands for the player's id in a pattern, and in a stored name. So no stored name can be another player's file.
const ID = "{uuid}"

// vanillaFiles travel as parts of their own.
var vanillaFiles = []string{
	"playerdata/" + ID + ".dat", "stats/" + ID + ".json", "advancements/" + ID + ".json",
	"players/data/" + ID + ".dat", "players/stats/" + ID + ".json", "players/advancements/" + ID + ".json",
}

// ModFiles is a player's files of mods, by their paths in the world. As a part it is JSON, which every release can carry.
type ModFiles struct {
	// Patterns is what it speaks for: a file that matches one and is not here has been deleted.
	Patterns []string          `json:"patterns"`
	Files    map[string][]byte `json:"files"`
}

// CheckPattern returns the rest of a sentence about a pattern that cannot be used.
func CheckPattern(pattern string) error {
	switch {
	case !isInside(pattern), strings.HasPrefix(pattern[1:], ":"):
		return errors.New(`takes paths inside the world folder, with / between names and no "..", such as "quests/{uuid}.snbt"`)
	case !strings.Contains(pattern, ID):
		return errors.New("needs {uuid} in each path, since a file that is not one player's cannot travel with them")
	case strings.Contains(pattern, "**"):
		return errors.New("has no **; write one * for each folder")
	case slices.Contains(vanillaFiles, pattern):
		return errors.New("names one of the game's own files, which are synced already")
	}
	return nil
}

// isInside leaves room in each name for the id and for a temporary file's ending.
func isInside(name string) bool {
	odd := func(r rune) bool { return unicode.IsControl(r) || r == '\\' }
	return len(name) <= 1024 && utf8.ValidString(name) && !strings.ContainsFunc(name, odd) &&
		!slices.ContainsFunc(strings.Split(name, "/"), func(s string) bool { return strings.Trim(s, ". ") == "" || len(s) > 200 })
}

// MatchName reports whether one name of a path matches one of a pattern, in which only * is special.
func MatchName(pattern, name string) bool {
	matches, _ := path.Match(strings.NewReplacer(`\`, `\\`, "[", `\[`, "?", `\?`).Replace(pattern), name)
	return matches
}

// Syncs reports whether a file, named with ID, is a mod's that one of the patterns takes.
func Syncs(patterns []string, name string) bool {
	lower := strings.ToLower(name)
	own := slices.ContainsFunc(vanillaFiles, func(file string) bool { return lower == file || lower == file+"_old" }) ||
		slices.Contains([]string{".damaged", ".oversized", ".tmp"}, path.Ext(lower))
	return !own && isInside(name) && strings.Contains(name, ID) &&
		slices.ContainsFunc(patterns, func(pattern string) bool { return MatchName(pattern, name) })
}

// ParseModFiles reads a part. Nil is one that speaks for nothing.
func ParseModFiles(data []byte) (m ModFiles, err error) {
	if data != nil {
		if err = json.Unmarshal(data, &m); err != nil {
			err = fmt.Errorf("it is not a list of mod files: %w", err)
		}
	}
	return m, err
}

// Bytes is the part, and nil if it speaks for nothing. Equal files give equal bytes.
func (m ModFiles) Bytes() []byte {
	if len(m.Patterns) == 0 {
		return nil
	}
	m.Patterns = slices.Compact(slices.Sorted(slices.Values(m.Patterns)))
	if m.Files == nil {
		m.Files = map[string][]byte{}
	}
	// Names and bytes always encode.
	data, _ := json.Marshal(m)
	return data
}

// Select returns the files that patterns take.
func (m ModFiles) Select(patterns []string) ModFiles {
	files := map[string][]byte{}
	for name, data := range m.Files {
		if Syncs(patterns, name) {
			files[name] = data
		}
	}
	return ModFiles{patterns, files}
}

// Save returns what is stored after a save, which replaces the files that it speaks for.
func (m ModFiles) Save(save ModFiles) ModFiles {
	files := map[string][]byte{}
	for name, data := range m.Files {
		if !Syncs(save.Patterns, name) {
			files[name] = data
		}
	}
	maps.Copy(files, save.Files)
	return ModFiles{slices.Concat(m.Patterns, save.Patterns), files}
}

// PatternFor is the pattern that would sync a file of a player, or "" if it is none of theirs or is synced already.
func PatternFor(name, player string, patterns []string) string {
	name = strings.ReplaceAll(name, player, ID)
	parts := strings.Split(name, "/")
	inOwnFolder := false
	for i, part := range parts {
		// Some mods spread their files over folders that are named after the start of the id.
		if inOwnFolder || len(part) >= 2 && strings.HasPrefix(player, part) {
			parts[i] = "*"
		}
		inOwnFolder = inOwnFolder || strings.Contains(part, ID)
	}
	pattern := strings.Join(parts, "/")
	// The game's own temporary file is the id, a dash or not, and digits.
	rest, _ := strings.CutPrefix(path.Base(name), ID)
	if digits := strings.TrimSuffix(strings.TrimPrefix(rest, "-"), ".dat"); digits != "" && strings.Trim(digits, "0123456789") == "" || strings.Contains(rest, "_corrupted_") {
		return ""
	}
	if ext := path.Ext(name); Syncs(patterns, name) || !Syncs([]string{pattern}, name) || strings.HasSuffix(ext, "old") || ext == ".bak" || strings.Contains(name, ",") {
		return ""
	}
	return pattern
}

// Setting is the line of bridge.yaml that syncs more patterns.
func Setting(patterns, more []string) string {
	var quoted []string
	for _, pattern := range slices.Concat(patterns, more) {
		quoted = append(quoted, strconv.Quote(pattern))
	}
	return "syncFiles: [" + strings.Join(quoted, ", ") + "]"
}
