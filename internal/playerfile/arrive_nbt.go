package playerfile

import (
	"bytes"
	"slices"
)

func (a Arrival) planNBT(p *Plan) (err error) {
	if !a.Filter.syncs(NBT) {
		return nil
	}
	stored, keys := Stored{Keys: Only()}, ForWorld(a.Filter.Keys)
	if a.Stored != nil {
		stored = *a.Stored
	}
	like := parse(a.Local[NBT])
	local, given := root(like), keys.Intersect(stored.Keys)
	c := local
	if stale := a.stale(local, stored, keys); !Empty(stale) {
		for _, f := range cut(local, stale).without(versionKey) {
			p.Risk, p.Withdrawn = max(p.Risk, Unstored), append(p.Withdrawn, f.name)
		}
		c = respawned(cut(local, stale.complement()), local, nil)
	}
	if a.Stored != nil {
		like = stored.View(keys)
		given = Without(reachable(root(like), local, given, a.Terrain), a.brought(root(like), local, given))
		c, p.Doubtful = onto(root(like), c, given)
		c = a.mend(p, c, local, given)
	}
	if a.Stored != nil && a.Local[NBT] == nil || !c.equal(local) {
		if c, err = place(c, local, given, a.Terrain); err != nil {
			return err
		}
		a.weigh(p, c, local, given)
		p.Files[NBT] = c.file(like).Bytes()
	}
	p.Note.Shared = &given
	p.Note = p.Note.withSafe(NBT, p.Note.sum(NBT, p.Files[NBT]))
	return nil
}

// stale returns the keys that are copies of stored ones, and that this join does not bring up to date.
// Left in the file, their items would be both there and in the record, or wherever the player has put them since.
func (a Arrival) stale(local compound, stored Stored, keys Keys) Keys {
	shared := a.Note.shared()
	if a.Afresh() {
		return Without(Union(shared, keys), keys.Intersect(stored.Keys))
	}
	if a.Note.Vague || a.Stored == nil {
		shared = shared.Intersect(stored.Keys)
	}
	stale := Without(shared, keys.Intersect(stored.Keys))
	if Empty(stale) {
		return stale
	}
	// A mount that used to travel is now at home in the world that had it last.
	last := root(stored.File)
	copies := cut(local, stale).where(func(f field) bool {
		return !slices.Contains(bound, f.name) || !bytes.Equal(f.entry, last.get(f.name).entry)
	})
	return stale.Intersect(Only(itemKeys(copies)...))
}

// own returns the keys that this world is known to have had to itself.
func (a Arrival) own() Keys {
	if a.Note.Shared == nil || a.Afresh() {
		return Only()
	}
	if a.Note.Joined == nil {
		return a.Note.Shared.complement()
	}
	return Union(*a.Note.Shared, a.Note.Joined.Keys).complement()
}

// ownFile is own for a mod's file.
func (a Arrival) ownFile(name string) bool {
	return a.Note.Shared != nil && !a.Afresh() && (a.Note.Joined == nil || !Syncs(a.Note.Joined.Files, name))
}

// brought returns the keys that this world has had to itself, and of which the record has nothing. They stay, for the next save to store.
func (a Arrival) brought(top, local compound, given Keys) Keys {
	own := given.Intersect(a.own())
	if Empty(own) {
		return Only()
	}
	var names []string
	stored := cut(top, own)
	for _, f := range cut(local, own) {
		other := stored.get(f.name)
		if hasItem(f.Tag) && !hasItem(other.Tag) || !other.Exists() && !InGroup(f.name) && !isAttributes(f.name) && f.name != "bukkit" {
			names = append(names, f.name)
		}
	}
	return own.Intersect(Only(names...))
}

// mend keeps together what the two sides of a merge have only half of.
func (a Arrival) mend(p *Plan, c, local compound, given Keys) compound {
	if given.Has("active_effects") || given.Has("ActiveEffects") {
		c = withoutEndedEffects(c)
	}
	if given.Has("Health") {
		c = withoutStaleHealth(c)
	}
	if dead(c) && !dead(local) {
		if !given.Has("XpLevel") {
			c = keepingLevel(c)
		}
		if !given.Has("Inventory") && len(itemKeys(c.only("Inventory", "equipment"))) > 0 {
			// Vanilla's respawn starts with an empty inventory.
			p.Risk = max(p.Risk, Unstored)
		}
	}
	// A key that this world has had to itself joins the shared one.
	own := func(name string) bool {
		return a.Note.Shared != nil && !a.Afresh() && given.Has(name) && !a.Note.Shared.Has(name)
	}
	if own(bookKey) {
		c = withRecipes(c, recipesIn(local))
	}
	score, _ := c.get("Score").Int()
	if before, _ := local.get("Score").Int(); own("Score") && before > score {
		c = c.with(local.get("Score"))
	}
	if own(pluginKey) && a.own().Has(pluginKey) && local.get(pluginKey).is(kindCompound) && !a.Note.shared().splits(pluginKey, false) {
		c = c.set(pluginKey, inside(local.get(pluginKey).Tag).with(inside(c.get(pluginKey).Tag)...).value())
	}
	if a.Filter.Keys.Has(bookKey) && !a.Stored.Keys.Has(bookKey) && a.Others[Advancements] != nil && a.Filter.syncs(Advancements) {
		c = withRecipes(c, earned(p.Files[Advancements]))
	}
	return c
}

// weigh finds what of the local file would be nowhere once it is replaced by c.
func (a Arrival) weigh(p *Plan, c, local compound, given Keys) {
	lost := func(keys Keys) bool {
		before := cut(local, keys).without(versionKey)
		return len(before) > 0 && !before.equal(cut(c, keys).without(versionKey))
	}
	unshared := Without(given, a.Note.shared())
	if a.Note.Shared != nil {
		unshared = Without(unshared, slight)
	}
	if !Empty(unshared) && lost(unshared) {
		p.Risk = max(p.Risk, Unstored)
	}
	if a.Local[NBT] != nil && !a.Note.Vouches(NBT, a.Local) && !cut(local, a.Note.shared()).without(versionKey).equal(cut(c, a.Note.shared()).without(versionKey)) {
		a.replaces(p, NBT)
	}
	if len(p.Doubtful) > 0 {
		p.Risk = Doubtful
	}
}
