package codec

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"sync"
	"unicode/utf8"

	"playerbridge/codec/nbt"
	"playerbridge/internal/playerfile"
)

// NBT names the one part that holds Minecraft NBT. All others hold JSON.
const NBT = playerfile.NBT

const (
	maxParts    = 256
	maxPartName = 128
	// parallelBytes is the size from which a part is worth a goroutine of its own.
	parallelBytes = 16 << 10
)

// ErrTooLarge marks a snapshot that is over a limit.
var ErrTooLarge = errors.New("the snapshot is too large")

// Parts is a player's uncompressed parts by name. In a save, nil deletes one.
type Parts map[string][]byte

// Pack is Filter.Pack with nothing filtered.
func Pack(parts Parts, prior Snapshot, limit int) (Changes, error) {
	return Filter{}.Pack(parts, prior, limit)
}

// Pack checks and compresses what f syncs of a save's parts, which may total limit
// bytes. A part that prior has already is taken from there. Errors name the part.
func (f Filter) Pack(parts Parts, prior Snapshot, limit int) (Changes, error) {
	if len(parts) > maxParts {
		return nil, tooManyParts(len(parts))
	}
	changes := make(Changes, len(parts))
	room := limit
	var jobs []*packing
	for name, raw := range parts {
		if name == "" || len(name) > maxPartName || !utf8.ValidString(name) {
			return nil, fmt.Errorf("a part's name must be 1 to %d bytes of UTF-8, and %.40q is not", maxPartName, name)
		}
		if !f.Syncs(name) {
			continue
		}
		if raw == nil {
			if changes[name] = nil; name == NBT && !f.Keys.Covers(Keys{}) {
				changes[name] = &Part{Keys: f.Keys}
			}
			continue
		}
		var err error
		if name == NBT {
			raw, err = nbt.Inflate(raw, room)
		}
		if room -= len(raw); room < 0 || errors.Is(err, nbt.ErrTooLarge) {
			return nil, fmt.Errorf("%w: with part %q uncompressed it is over maxSnapshotBytes (%d)", ErrTooLarge, name, limit)
		}
		if err != nil {
			return nil, fmt.Errorf("part %q: %w", name, err)
		}
		jobs = append(jobs, &packing{name: name, raw: raw})
	}
	var others sync.WaitGroup
	for _, job := range jobs {
		pack := func() { job.part, job.err = f.pack(job.name, job.raw, prior[job.name]) }
		if len(job.raw) < parallelBytes {
			pack()
		} else {
			others.Go(pack)
		}
	}
	others.Wait()
	for _, job := range jobs {
		if job.err != nil {
			return nil, fmt.Errorf("part %q: %w", job.name, job.err)
		}
		changes[job.name] = &job.part
	}
	return changes, nil
}

type packing struct {
	name string
	raw  []byte
	part Part
	err  error
}

func (f Filter) pack(name string, raw []byte, prior Part) (part Part, err error) {
	var file nbt.File
	if name == NBT {
		if file, err = nbt.Parse(raw); err != nil {
			return Part{}, err
		}
		raw = playerfile.Select(file, f.Keys).Bytes()
	}
	if name == Advancements && f.OwnRecipes {
		raw = playerfile.WithRecipesOf(raw, nil)
	}
	if sum := sha256.Sum256(raw); sum == prior.Sum {
		part = Part{Zstd: prior.Zstd, Size: prior.Size, Sum: sum}
	} else {
		if name != NBT {
			if err := CheckJSON(raw); err != nil {
				return Part{}, err
			}
		}
		part = compress(raw, sum)
	}
	if name == NBT {
		part.Keys, part.Version = f.Keys, playerfile.Version(file)
	} else if name == Advancements && f.OwnRecipes {
		part.Keys = noRecipes
	}
	return part, nil
}

// Unpack decompresses what f syncs of a snapshot. Its errors wrap ErrUnreadable.
func (f Filter) Unpack(s Snapshot) (Parts, error) { return f.UnpackAfter(s, nil, nil) }

// UnpackAfter is Unpack with a head start: it takes unchanged JSON parts from those of an earlier snapshot.
func (f Filter) UnpackAfter(s, earlier Snapshot, unpacked Parts) (Parts, error) {
	if s == nil {
		return nil, nil
	}
	parts := make(Parts, len(s))
	for name, part := range s {
		var err error
		switch {
		case !f.Syncs(name):
		case name != NBT && unpacked[name] != nil && earlier[name].Sum == part.Sum:
			parts[name] = unpacked[name]
		case name == NBT && !f.Keys.Covers(part.Keys):
			var stored playerfile.Stored
			stored, err = part.stored()
			parts[name] = stored.View(f.Keys).Bytes()
		case name == Advancements && f.OwnRecipes:
			parts[name], err = part.Bytes()
			parts[name] = playerfile.WithRecipesOf(parts[name], nil)
		default:
			parts[name], err = part.Bytes()
		}
		if err != nil {
			return nil, fmt.Errorf("part %q: %w", name, err)
		}
	}
	return parts, nil
}

// Takes is Fits for the snapshot after the changes. One that is over the limit
// already, as after an outage or a lower setting, can still replace its parts.
func (s Snapshot) Takes(changes Changes, limit int) error {
	most, adds := s.Size()+changes.Size(), false
	for name, part := range changes {
		adds = adds || part != nil && s[name].Size == 0
	}
	// Far from the limits, this spares a merge.
	if most <= limit && len(s)+len(changes) <= maxParts || !adds && s.Fits(limit) != nil {
		return nil
	}
	return s.With(changes).Fits(limit)
}

// Fits returns ErrTooLarge if the snapshot, kept parts included, is over limit bytes.
func (s Snapshot) Fits(limit int) error {
	if len(s) > maxParts {
		return tooManyParts(len(s))
	}
	if size := s.Size(); size > limit {
		return fmt.Errorf("%w: with the parts already stored it has %d bytes, over maxSnapshotBytes (%d)", ErrTooLarge, size, limit)
	}
	return nil
}

func tooManyParts(n int) error {
	return fmt.Errorf("%w: it has %d parts and the limit is %d", ErrTooLarge, n, maxParts)
}
