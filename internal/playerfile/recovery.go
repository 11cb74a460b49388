package playerfile

import (
	"maps"
	"slices"
)

// Age says how a crashed game's files stand to its last save.
type Age uint8

const (
	// Unproven means that nothing shows which is the later.
	Unproven Age = iota
	// Later means that the game wrote the files after that save.
	Later
	// Earlier means that the files went back, as when a world is restored from a backup.
	Earlier
)

// Recover returns the news in a crashed game's files, and how they stand to its last save.
// changed has the files that were written since, and stamp is as for Saved.
func (n Note) Recover(changed Parts, stamp uint64) (Parts, Age) {
	news := maps.Clone(changed)
	if news[NBT] != nil && Digest(news[NBT]) == n.Last {
		delete(news, NBT)
	}
	if n.Vouches(Mods, news) {
		delete(news, Mods)
	}
	if news[NBT] != nil && (slices.Contains(n.Past, Digest(news[NBT])) || slices.Contains(n.Past, stamp)) {
		return news, Earlier
	}
	now := clockOf(news)
	saved, played := age(now.Saved, n.Clock.Saved), age(now.Ticks, n.Clock.Ticks)
	if saved == Later && played == Earlier {
		delete(news, Stats)
		delete(news, Advancements)
	}
	if saved != Unproven {
		return news, saved
	}
	return news, played
}

func age(now, last int64) Age {
	switch {
	case now == 0, last == 0, now == last:
		return Unproven
	case now < last:
		return Earlier
	}
	return Later
}
