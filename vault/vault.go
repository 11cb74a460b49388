// Package vault keeps saves on the local disk while NATS cannot take them:
// one fsynced file for each, replayed in order for each player.
package vault

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"

	"playerbridge/codec"
	"playerbridge/internal/disk"
)

// Vault is a folder of entries. Calls for one session must not overlap.
type Vault struct {
	dir string
	log *slog.Logger

	mu      sync.Mutex
	last    uint64
	queues  map[string][]file
	damaged map[string][]file
}

// Open reads the vault in dir, and shows each whole entry to found, oldest
// first. Damaged files are set aside and logged.
func Open(dir string, log *slog.Logger, found func(Entry)) (*Vault, error) {
	v := &Vault{dir: dir, log: log, queues: map[string][]file{}, damaged: map[string][]file{}}
	if err := v.loadDamaged(); err != nil {
		return nil, err
	}
	listing, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	for _, item := range listing {
		if strings.HasSuffix(item.Name(), entrySuffix+disk.TempSuffix) {
			// It was never acknowledged, so the hook still has it.
			_ = os.Remove(filepath.Join(dir, item.Name()))
		}
		f, ok := parseName(item.Name())
		if !ok {
			continue
		}
		v.last = max(v.last, f.number)
		entry, err := v.read(f)
		if errors.Is(err, codec.ErrUnreadable) {
			err = v.setAside(f, err)
		} else if err == nil {
			v.queues[f.player] = append(v.queues[f.player], describe(f.number, entry))
			found(entry)
		}
		if err != nil {
			return nil, err
		}
	}
	return v, nil
}

func (v *Vault) read(f file) (Entry, error) {
	var entry Entry
	data, err := os.ReadFile(v.path(f))
	if errors.Is(err, syscall.EIO) {
		// A bad sector must not hold up every other player.
		err = fmt.Errorf("%w: %w", codec.ErrUnreadable, err)
	}
	if err == nil {
		err = codec.Open(entryKind, data, &entry)
	}
	if err == nil && entry.Player != f.player {
		err = fmt.Errorf("%w: it holds another player than its name says", codec.ErrUnreadable)
	}
	return entry, err
}

func (v *Vault) path(f file) string { return filepath.Join(v.dir, f.name()) }

// Put returns once the entry is on the disk. It then drops the session's
// earlier autosaves that the entry replaces, so a long outage needs little room.
func (v *Vault) Put(e Entry) error {
	v.mu.Lock()
	v.last++
	f := describe(v.last, e)
	v.mu.Unlock()
	if err := disk.Write(v.path(f), codec.Seal(entryKind, e)); err != nil {
		return err
	}

	v.mu.Lock()
	queue := v.queues[e.Player]
	var replaced []file
	// Stop at an entry that makes a backup: that backup builds on those before it.
	for i := len(queue) - 1; i >= 0 && !e.Refused && queue[i].plain && queue[i].session == e.Session; i-- {
		if queue[i].replacedBy(e) {
			replaced = append(replaced, queue[i])
			queue = slices.Delete(queue, i, i+1)
		}
	}
	v.queues[e.Player] = append(queue, f)
	v.mu.Unlock()
	for _, old := range replaced {
		// A file that stays is replayed after a restart, and changes nothing.
		_ = os.Remove(v.path(old))
	}
	return nil
}

// Drain gives the player's entries to apply in order, and removes each that it
// accepts. Drains of one player must not overlap; Put may go on meanwhile.
func (v *Vault) Drain(player string, apply func(Entry) error) error {
	for {
		f, ok := v.first(player)
		if !ok {
			return nil
		}
		entry, err := v.read(f)
		if head, _ := v.first(player); head.number != f.number {
			continue
		}
		switch {
		case errors.Is(err, codec.ErrUnreadable), errors.Is(err, fs.ErrNotExist):
			err = v.setAside(f, err)
		case err == nil:
			if err := apply(entry); err != nil {
				return err
			}
			if err = os.Remove(v.path(f)); errors.Is(err, fs.ErrNotExist) {
				err = nil
			}
		}
		if err != nil {
			return err
		}
		v.forget(f)
	}
}

func (v *Vault) first(player string) (file, bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if queue := v.queues[player]; len(queue) > 0 {
		return queue[0], true
	}
	return file{}, false
}

func (v *Vault) forget(f file) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.queues[f.player] = slices.DeleteFunc(v.queues[f.player], func(q file) bool { return q.number == f.number })
	if len(v.queues[f.player]) == 0 {
		delete(v.queues, f.player)
	}
}

// Has reports whether an entry of the player waits.
func (v *Vault) Has(player string) bool {
	_, ok := v.first(player)
	return ok
}

// Players lists the players whose entries wait.
func (v *Vault) Players() []string {
	v.mu.Lock()
	defer v.mu.Unlock()
	return slices.Collect(maps.Keys(v.queues))
}

// Len counts the entries that wait.
func (v *Vault) Len() int {
	v.mu.Lock()
	defer v.mu.Unlock()
	n := 0
	for _, queue := range v.queues {
		n += len(queue)
	}
	return n
}
