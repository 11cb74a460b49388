package world

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"playerbridge/codec"
	"playerbridge/codec/nbt"
	"playerbridge/internal/sample"
)

const limit = 1 << 20

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// folder makes files, and a folder of each name that ends in a slash.
func folder(t *testing.T, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, data := range files {
		parent, file := filepath.Split(name)
		if must(t, os.MkdirAll(filepath.Join(dir, parent), 0o750)); file != "" {
			must(t, os.WriteFile(filepath.Join(dir, name), []byte(data), 0o600))
		}
	}
	return dir
}

func level(version int) string {
	return string(sample.Compound{"Data": sample.Compound{"DataVersion": version}}.Gzip())
}

func TestServerPropertiesNameTheWorld(t *testing.T) {
	for text, want := range map[string]string{
		"":                                          "world",
		"level-name=\nmotd=x":                       "world",
		"motd=x\nlevel-name=main\n":                 "main",
		"\ufefflevel-name=main\r\nmotd=x\r\n":       "main",
		"motd=x\rlevel-name=main\rpvp=true":         "main",
		"  level-name = my world \n":                "my world",
		"level-name: main":                          "main",
		"level-name main":                           "main",
		"#level-name=old\nlevel-names=x\n":          "world",
		"level-name=old\nlevel-name=new":            "new",
		"level-name=ma\\\n   in\nmotd=x":            "main",
		`level-name=a\=b\ c`:                        "a=b c",
		`level-name=W\u00e4lder\uD83C\uDF32`:        "Wälder🌲",
		"level-name=Wälder":                         "Wälder",
		"level-name=W\xe4lder":                      "Wälder",
		"\xff\xfe" + utf16LE("level-name=main\r\n"): "main",
	} {
		dir := folder(t, map[string]string{"server.properties": text, want + "/": ""})
		if w, err := Open(dir, limit); err != nil || w.Dir() != filepath.Join(dir, want) {
			t.Errorf("%q gives %q, %v; want %s", text, w.Dir(), err, want)
		}
	}
}

func utf16LE(ascii string) string { return strings.Join(strings.Split(ascii, ""), "\x00") + "\x00" }

func TestAWorldThatIsMissingIsLocatedButNotOpened(t *testing.T) {
	dir := folder(t, map[string]string{"server.properties": "level-name=main"})
	want := filepath.Join(dir, "main")
	if _, err := Open(dir, limit); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("Open: %v, want an error that names %s", err, want)
	}
	if got := Locate(dir, limit).Dir(); got != want {
		t.Errorf("Locate gives %s, want %s", got, want)
	}
}

func TestTheLayoutFollowsTheFolderThenLevelDatThenTheData(t *testing.T) {
	const before, since = playersVersion - 1, playersVersion
	for name, c := range map[string]struct {
		files   map[string]string
		version int32
		want    Layout
	}{
		"playerdata":      {map[string]string{"playerdata/": "", "level.dat": level(since)}, since, Legacy},
		"players/data":    {map[string]string{"players/data/": ""}, before, Modern},
		"both, old level": {map[string]string{"playerdata/": "", "players/data/": "", "level.dat": level(before)}, since, Legacy},
		"both, no level":  {map[string]string{"playerdata/": "", "players/data/": ""}, before, Modern},
		"new level":       {map[string]string{"level.dat": level(since)}, before, Modern},
		"level.dat_old":   {map[string]string{"level.dat": "cut", "level.dat_old": level(since)}, before, Modern},
		"only stats":      {map[string]string{"stats/": ""}, since, Legacy},
		"empty, old data": {nil, before, Legacy},
		"empty, new data": {nil, since, Modern},
	} {
		w, err := Open(folder(t, c.files), limit)
		if must(t, err); w.Layout(c.version) != c.want {
			t.Errorf("%s: %s, want %s", name, w.Layout(c.version), c.want)
		}
	}
}

func TestAChosenLayoutOverridesTheFolder(t *testing.T) {
	dir := folder(t, map[string]string{"playerdata/": ""})
	w := Locate(dir, limit).In(Modern)
	for part, want := range map[string]string{codec.NBT: "data", codec.Stats: "stats", codec.Advancements: "advancements"} {
		if got := w.Folder(part, 0); got != filepath.Join(dir, "players", want) {
			t.Errorf("%s is in %s, want players/%s", part, got, want)
		}
	}
}

// joined returns the player file that a join with the given keys would write.
func joined(t *testing.T, files map[string]string, stored sample.Compound, keys ...string) nbt.File {
	t.Helper()
	w, filter := Locate(folder(t, files), limit), codec.Filter{Keys: codec.Keys{Only: true, Names: keys}}
	changes, err := filter.Pack(codec.Parts{codec.NBT: stored.NBT()}, nil, limit)
	must(t, err)
	update, err := w.Merge("steve", w.Read("steve"), codec.Snapshot{}.With(changes), filter, w.Version())
	must(t, err)
	maps.Copy(update.Local, update.Parts)
	file, err := nbt.Parse(update.Local[codec.NBT])
	must(t, err)
	return file
}

func TestMinecraft18LoadsTheSyncedHealth(t *testing.T) {
	health := func(points float32, rounded int16) sample.Compound {
		return sample.Compound{"HealF": points, "Health": rounded}
	}
	for name, c := range map[string]struct {
		local, stored sample.Compound
		keys          []string
		want          float64
	}{
		"left dead, back alive": {health(0, 0), health(20, 20), []string{"Health"}, 20},
		"hurt elsewhere":        {health(20, 20), health(2.5, 3), []string{"Health"}, 3},
		"unchanged":             {health(9.5, 10), health(9.5, 10), []string{"Health"}, 9.5},
		"both are synced":       {health(20, 20), health(2.5, 3), []string{"HealF", "Health"}, 2.5},
		"only HealF is synced":  {health(20, 20), health(2.5, 3), []string{"HealF"}, 2.5},
		"neither is synced":     {health(9.5, 20), health(2.5, 3), []string{"XpLevel"}, 9.5},
	} {
		file := joined(t, map[string]string{"playerdata/steve.dat": string(c.local.Gzip())}, c.stored, c.keys...)
		got, has := file.Get("HealF").Float()
		if !has {
			got, _ = file.Get("Health").Float()
		}
		if got != c.want {
			t.Errorf("%s: the game loads %v, want %v", name, got, c.want)
		}
	}
}

func TestABedrockWorldIsRefusedByName(t *testing.T) {
	server := t.TempDir()
	dir := filepath.Join(server, "worlds", "Bedrock level")
	for path, text := range map[string]string{
		filepath.Join(server, "server.properties"): "level-name=Bedrock level\n", filepath.Join(dir, "level.dat"): "\n\x00\x00\x00", filepath.Join(dir, "db", "CURRENT"): "",
	} {
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	for _, path := range []string{server, dir} {
		if _, err := Open(path, 1<<20); err == nil || !strings.Contains(err.Error(), "is a Minecraft Bedrock world") {
			t.Errorf("%s: %v", path, err)
		}
	}
}
