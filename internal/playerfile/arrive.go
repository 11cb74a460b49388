package playerfile

import (
	"bytes"
	"maps"
	"slices"
)

// Arrival is all that decides what a join does to a player's files.
type Arrival struct {
	Filter Filter
	Note   Note
	// Local has the files that are whole, and Stamp a digest of the player file on disk.
	Local Parts
	Stamp uint64
	// Stored is nil if the record has no NBT. Others has its other parts.
	Stored *Stored
	Others Parts
	// NoRecipes means that the stored advancements say nothing of recipes.
	NoRecipes bool
	// Deleted names the player's last deletion, and is 0 if there was none.
	Deleted uint64
	Terrain Terrain

	overrules bool
}

// Risk is why local files must be backed up before a plan is carried out. A greater one is the better reason.
type Risk uint8

const (
	// None means that all that the plan replaces is stored.
	None Risk = iota
	// Unstored means that it replaces what no server is known to have stored.
	Unstored
	// Changed means that it replaces what was changed outside a session.
	Changed
	// Doubtful means that the game may drop local keys from the new file.
	Doubtful
)

// Plan is what a join does to a player's files.
type Plan struct {
	// Files is all that the world is to have.
	Files Parts
	Risk  Risk
	// Doubtful names the local keys that the game may drop.
	Doubtful []string
	// Withdrawn names the keys and files that are removed because they are old copies of shared state.
	Withdrawn []string
	// Overrules means that the next save replaces stored keys that the player is not given, so the record must be backed up.
	Overrules bool
	// Note holds once the files are written.
	Note Note
}

// Plan merges the record over the local files.
func (a Arrival) Plan() (Plan, error) {
	p := Plan{Files: Parts{}, Overrules: a.overrules, Note: a.Note.passed(Parts{NBT: a.Local[NBT]}, a.Stamp)}
	maps.Copy(p.Files, a.Local)
	p.Note.Deleted, p.Note.Vague, p.Note.Clock, p.Note.Joined = a.Deleted, false, Clock{}, &a.Filter
	a.planJSON(&p, Stats)
	a.planJSON(&p, Advancements)
	if err := a.planMods(&p); err != nil {
		return p, err
	}
	err := a.planNBT(&p)
	p.Note = p.Note.passed(p.Files, 0)
	return p, err
}

// Returning is the arrival when an admin has restored a backup of this world's files, which were synced
// with then. Its local keys and files replace those of today, so those are at risk whatever the plan says.
func (a Arrival) Returning(backup Parts, then Filter) Arrival {
	a.Note = a.Note.passed(Parts{NBT: a.Local[NBT]}, 0)
	a.Note.Shared, a.Note.Patterns, a.Note.Deleted, a.Note.Vague = &then.Keys, then.Files, a.Deleted, true
	local := Parts{}
	maps.Copy(local, a.Local)
	maps.Copy(local, backup)
	a.Local = local
	// Items that were the world's own then come back even if their keys are shared by now.
	since := Without(a.Filter.Keys, then.Keys)
	if own := since.Intersect(Only(itemKeys(cut(root(parse(backup[NBT])), since))...)); a.Stored != nil && !Empty(own.Intersect(a.Stored.Keys)) {
		stored := *a.Stored
		stored.Keys = Without(stored.Keys, own)
		a.Stored, a.overrules = &stored, true
	}
	return a
}

// Afresh reports whether these files are from before the player was deleted.
func (a Arrival) Afresh() bool { return a.Deleted != 0 && a.Deleted != a.Note.Deleted }

// replaces notes that a plan overwrites what the note says is shared of a part.
func (a Arrival) replaces(p *Plan, part string) {
	switch {
	case a.Note.Safe[part] == "":
		p.Risk = max(p.Risk, Unstored)
	case !a.Note.Vouches(part, a.Local):
		p.Risk = max(p.Risk, Changed)
	}
}

func (a Arrival) planJSON(p *Plan, part string) {
	data, local := a.Others[part], a.Local[part]
	if !a.Filter.syncs(part) || data == nil {
		// What the game adds to this file from now on is stored nowhere else.
		if p.Note = p.Note.withSafe(part, ""); a.Filter.syncs(part) && a.Afresh() && local != nil {
			delete(p.Files, part)
			p.Risk = max(p.Risk, Unstored)
		}
		return
	}
	if part == Advancements && (a.Filter.OwnRecipes || a.NoRecipes && !a.Afresh()) {
		data = WithRecipesOf(data, local)
	}
	if local != nil && !bytes.Equal(data, local) {
		a.replaces(p, part)
	}
	p.Files[part], p.Note = data, p.Note.withSafe(part, Anything)
}

func (a Arrival) planMods(p *Plan) error {
	stored, err := ParseModFiles(a.Others[Mods])
	if err != nil {
		return err
	}
	local, _ := ParseModFiles(a.Local[Mods])
	next := ModFiles{slices.Concat(local.Patterns, a.Filter.Files), stored.Select(a.Filter.Files).Files}
	for name, data := range local.Files {
		synced, spoken, shared := Syncs(a.Filter.Files, name), Syncs(stored.Patterns, name), Syncs(a.Note.Patterns, name)
		switch now, has := next.Files[name]; {
		case has && bytes.Equal(now, data):
		case synced && spoken && shared:
			a.replaces(p, Mods)
		case synced && spoken && (has || !a.ownFile(name)):
			p.Risk = max(p.Risk, Unstored)
		case shared && spoken, a.Afresh() && (synced || shared):
			// Nothing shows whether a mod's file holds items.
			p.Risk, p.Withdrawn = max(p.Risk, Unstored), append(p.Withdrawn, name)
		default:
			next.Files[name] = data
		}
	}
	slices.Sort(p.Withdrawn)
	if len(next.Patterns) > 0 {
		p.Files[Mods] = next.Bytes()
	}
	p.Note.Patterns = slices.DeleteFunc(slices.Clone(a.Filter.Files), func(pattern string) bool { return !slices.Contains(stored.Patterns, pattern) })
	if p.Note = p.Note.withSafe(Mods, ""); len(p.Note.Patterns) > 0 {
		// Only the stored files are safe. A world's own among them are not, until a save.
		p.Note = p.Note.withSafe(Mods, p.Note.sum(Mods, a.Others[Mods]))
	}
	return nil
}
