package world

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"sync"

	"github.com/klauspost/compress/gzip"

	"playerbridge/codec"
	"playerbridge/codec/nbt"
	"playerbridge/internal/disk"
)

// A gzip writer takes about a megabyte to make.
var gzipWriters = sync.Pool{New: func() any { return gzip.NewWriter(nil) }}

// Update is a snapshot merged over a player's files, not yet written.
type Update struct {
	// Local is what it starts from. For a damaged player file that is the .dat_old, as in the game.
	Local codec.Parts
	// Parts holds the files that change.
	Parts codec.Parts
	// LeftOut names local keys that are dropped, because their items are of another version.
	LeftOut []string

	world   World
	player  string
	version int32
	damaged map[string]error
}

// Merge lays what filter syncs of a snapshot over the player's local files.
// version, if known, is the game's, and decides the layout of an empty world.
func (w World) Merge(player string, local Files, snapshot codec.Snapshot, filter codec.Filter, version int32) (Update, error) {
	u := Update{Local: local.Parts, Parts: codec.Parts{}, world: w, player: player, version: version, damaged: local.Damaged}
	if version == 0 {
		u.version = snapshot[codec.NBT].Version
	}
	for _, name := range parts {
		part, stored := snapshot[name]
		if !stored || !filter.Syncs(name) {
			continue
		}
		// A file that is only out of reach may be whole, and must not be passed over.
		if err := local.Damaged[name]; errors.Is(err, codec.ErrTooLarge) || errors.As(err, new(*fs.PathError)) {
			return Update{}, err
		}
		var (
			data []byte
			err  error
		)
		if name == codec.NBT {
			data, err = u.mergeNBT(part, filter.Keys)
		} else {
			data, err = part.Bytes()
		}
		if err != nil {
			return Update{}, fmt.Errorf("part %q: %w", name, err)
		}
		if !bytes.Equal(data, u.Local[name]) || local.Damaged[name] != nil {
			u.Parts[name] = data
		}
	}
	return u, nil
}

func (u *Update) mergeNBT(part codec.Part, keys codec.Keys) ([]byte, error) {
	if u.damaged[codec.NBT] != nil {
		data, err := u.world.load(u.world.path(codec.NBT, u.player, u.version) + "_old")
		if disk.Refused(err) {
			return nil, err
		}
		if err == nil {
			if old, err := u.world.check(codec.NBT, data); err == nil {
				u.Local[codec.NBT] = old
			}
		}
	}
	// Read has checked it, so only a missing one fails.
	base, missing := nbt.Parse(u.Local[codec.NBT])
	merged, leftOut, err := part.Onto(base, keys)
	if u.LeftOut = leftOut; missing != nil && !merged.Get("Pos").Exists() {
		spawn, err := u.world.newcomer()
		if err != nil {
			return nil, err
		}
		merged = merged.Merge(spawn)
	}
	if synced := keys.Intersect(part.Keys); synced.Has("Health") && !synced.Has("HealF") {
		merged = withoutStaleHealth(merged)
	}
	return merged.Bytes(), err
}

// withoutStaleHealth drops a HealF that does not round up to Health. Minecraft 1.8 would load it instead.
func withoutStaleHealth(file nbt.File) nbt.File {
	exact, _ := file.Get("HealF").Float()
	if health, _ := file.Get("Health").Float(); health == math.Ceil(exact) {
		return file
	}
	return file.Filter(func(name string) bool { return name != "HealF" })
}

// Write replaces each file in one step, with its owner and mode. A damaged file
// stays beside it, under a name that ends in .damaged.
func (u Update) Write() error {
	var (
		group sync.WaitGroup
		errs  [len(parts)]error
		paths [len(parts)]string
	)
	// The first folder that is made would change how the layout is judged.
	w := u.world.settled(u.version)
	for i, name := range parts {
		paths[i] = w.path(name, u.player, u.version)
	}
	if len(u.Parts) > 0 {
		if err := u.world.tree.MakeDirLike(filepath.Dir(paths[0])); err != nil {
			return err
		}
	}
	for i, name := range parts {
		if u.Parts[name] != nil {
			group.Go(func() { errs[i] = u.write(name, paths[i]) })
		}
	}
	group.Wait()
	return errors.Join(errs[:]...)
}

func (u Update) write(name, path string) error {
	if err := u.world.tree.MakeDirLike(filepath.Dir(path)); err != nil {
		return err
	}
	if u.damaged[name] != nil {
		if err := u.keepDamaged(path); err != nil && !errors.Is(err, os.ErrNotExist) {
			return fmt.Errorf("%s: %w", path, err)
		}
	}
	data := u.Parts[name]
	if name == codec.NBT {
		data = deflate(data)
	}
	return u.world.tree.Replace(path, data)
}

func (u Update) keepDamaged(path string) error {
	old, err := u.world.load(path)
	if err != nil || len(old) == 0 {
		return err
	}
	return u.world.tree.Copy(path, fmt.Sprintf("%s.%016x.damaged", path, digest(old)), u.world.limit)
}

func deflate(raw []byte) []byte {
	var out bytes.Buffer
	zip, _ := gzipWriters.Get().(*gzip.Writer)
	defer gzipWriters.Put(zip)
	zip.Reset(&out)
	// Writes to a buffer cannot fail.
	_, _ = zip.Write(raw)
	_ = zip.Close()
	return out.Bytes()
}
