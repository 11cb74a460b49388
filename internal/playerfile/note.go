package playerfile

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"

	"playerbridge/codec/nbt"
)

// The parts that a world has files for.
const (
	NBT          = "nbt"
	Stats        = "stats"
	Advancements = "advancements"
	Mods         = "bridge:files"
)

// maxPast is how many earlier player files a note remembers.
const maxPast = 48

// Parts is a player's files by part. The nbt part is raw, and whole.
type Parts = map[string][]byte

// Filter is what one server syncs. It has the fields of codec.Filter.
type Filter struct {
	Keys       Keys     `json:"keys"`
	Skip       []string `json:"skip,omitempty"`
	Files      []string `json:"files,omitempty"`
	OwnRecipes bool     `json:"ownRecipes,omitempty"`
}

func (f Filter) syncs(part string) bool { return !slices.Contains(f.Skip, part) }

// A Note is what a server remembers of a player's files in its world. The zero Note knows nothing.
type Note struct {
	// Shared has the keys whose values in the file are copies of stored ones. The others are the world's own.
	Shared *Keys `json:"shared,omitempty"`
	// Patterns is the same for the files of mods.
	Patterns []string `json:"patterns,omitempty"`
	// Joined is the filter of the last join. A save that the note has missed may have stored anything in it.
	Joined *Filter `json:"joined,omitempty"`
	// Safe has, by part, a digest of what may be overwritten because it is stored, or Anything.
	Safe map[string]string `json:"safe,omitempty"`
	// Vague means that Shared may have keys that were only backed up.
	Vague bool `json:"vague,omitempty"`
	// Deleted names the last deletion of the player that these files have been through.
	Deleted uint64 `json:"deleted,omitempty"`
	// Clock is that of the last save or join, and Last a digest of its player file. Past has those until then.
	Clock Clock    `json:"clock,omitzero"`
	Last  uint64   `json:"last,omitempty"`
	Past  []uint64 `json:"past,omitempty"`
}

// Anything is safe where the game may write as it likes.
const Anything = "any"

// Clock is what a player's files say of time. Each count only grows, and is 0 if the files lack it.
type Clock struct {
	// Saved is Bukkit's lastPlayed, and Ticks the play time in the statistics.
	Saved int64 `json:"saved,omitempty"`
	Ticks int64 `json:"ticks,omitempty"`
}

func clockOf(files Parts) (c Clock) {
	c.Saved, _ = parse(files[NBT]).Get("bukkit").Get("lastPlayed").Int()
	for _, key := range []string{`"minecraft:play_time"`, `"minecraft:play_one_minute"`, `"stat.playOneMinute"`} {
		if _, after, found := bytes.Cut(files[Stats], []byte(key)); found {
			after = bytes.TrimLeft(after, ": \t\r\n")
			digits := len(after) - len(bytes.TrimLeft(after, "0123456789"))
			c.Ticks, _ = strconv.ParseInt(string(after[:digits]), 10, 64)
			break
		}
	}
	return c
}

// parse gives an empty file for a missing one. Whoever read it has checked it.
func parse(raw []byte) nbt.File {
	file, _ := nbt.Parse(raw)
	return file
}

// Digest identifies a raw player file.
func Digest(data []byte) uint64 {
	sum := sha256.Sum256(data)
	return binary.BigEndian.Uint64(sum[:]) | 1
}

func (n Note) shared() Keys {
	if n.Shared == nil {
		return Only()
	}
	return *n.Shared
}

// sum identifies what the note says is shared of a part.
func (n Note) sum(part string, data []byte) string {
	switch part {
	case NBT:
		data = Select(parse(data), n.shared()).Bytes()
	case Mods:
		mods, _ := ParseModFiles(data)
		data = mods.Select(n.Patterns).Bytes()
	default:
		// The game may write these at any time, and they hold no items.
		return Anything
	}
	return fmt.Sprintf("%x", sha256.Sum256(data))
}

// Vouches reports whether what is shared of a part is known to be stored.
func (n Note) Vouches(part string, files Parts) bool {
	return n.Safe[part] == Anything || n.Safe[part] != "" && n.Safe[part] == n.sum(part, files[part])
}

// Changed reports whether the game has changed what is shared since it was last stored.
func (n Note) Changed(files Parts) bool {
	return slices.ContainsFunc([]string{NBT, Mods}, func(part string) bool {
		return files[part] != nil && n.Safe[part] != "" && (part != NBT || !Empty(n.shared())) && !n.Vouches(part, files)
	})
}

// OrImported makes up for a missing note if the player file is the one that an import has read.
func (n Note) OrImported(files Parts, imported uint64, with Filter) Note {
	if n.Shared == nil && imported != 0 && files[NBT] != nil && Digest(files[NBT]) == imported {
		n.Shared, n.Patterns, n.Vague = &with.Keys, with.Files, true
	}
	return n
}

// Doubted is the note once the record may no longer descend from these files.
func (n Note) Doubted() Note {
	n.Safe, n.Vague = nil, true
	return n
}

func (n Note) withSafe(part, sum string) Note {
	safe := map[string]string{part: sum}
	for other, known := range n.Safe {
		if other != part {
			safe[other] = known
		}
	}
	if sum == "" {
		delete(safe, part)
	}
	n.Safe = safe
	return n
}

// Kept is the note once these files are in a pinned backup.
func (n Note) Kept(files Parts) Note {
	for _, part := range []string{NBT, Mods} {
		if n.Safe[part] != "" && n.Safe[part] != Anything {
			n = n.withSafe(part, n.sum(part, files[part]))
		}
	}
	return n
}

// Saved is the note after a save of these parts. fromWorld says that the nbt
// part was the player's file, and stamp is a digest of that file as it lies on disk, or 0.
func (n Note) Saved(parts Parts, filter Filter, fromWorld bool, stamp uint64) Note {
	for _, part := range []string{NBT, Stats, Advancements, Mods} {
		if parts[part] == nil || !filter.syncs(part) {
			continue
		}
		switch part {
		case NBT:
			n.Shared, n.Vague = &filter.Keys, false
		case Mods:
			n.Patterns = filter.Files
		}
		if part == NBT && !fromWorld {
			n = n.withSafe(part, Anything)
		} else {
			n = n.withSafe(part, n.sum(part, parts[part]))
		}
	}
	return n.passed(parts, stamp)
}

// passed notes files that any later one must differ from.
func (n Note) passed(files Parts, stamp uint64) Note {
	now := clockOf(files)
	if now.Saved != 0 {
		n.Clock.Saved = now.Saved
	}
	if now.Ticks != 0 {
		n.Clock.Ticks = now.Ticks
	}
	if files[NBT] != nil {
		n.Last = Digest(files[NBT])
		n = n.past(n.Last)
	}
	return n.past(stamp)
}

func (n Note) past(digest uint64) Note {
	if digest != 0 && !slices.Contains(n.Past, digest) {
		n.Past = append([]uint64{digest}, n.Past[:min(len(n.Past), maxPast-1)]...)
	}
	return n
}
