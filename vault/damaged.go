package vault

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"playerbridge/internal/disk"
)

const (
	damagedDir    = "damaged"
	settledSuffix = ".settled"
)

func (v *Vault) damagedPath(f file) string { return filepath.Join(v.dir, damagedDir, f.name()) }

func (v *Vault) loadDamaged() error {
	dir := filepath.Join(v.dir, damagedDir)
	if err := disk.MakeDir(v.dir); err != nil {
		return err
	}
	listing, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for _, item := range listing {
		name, settled := strings.CutSuffix(item.Name(), settledSuffix)
		if f, ok := parseName(name); ok {
			v.last = max(v.last, f.number)
			if !settled {
				v.damaged[f.player] = append(v.damaged[f.player], f)
			}
		}
	}
	return nil
}

// setAside moves a file out of the queue, where it marks its player until Settle.
func (v *Vault) setAside(f file, cause error) error {
	target := v.damagedPath(f)
	if err := disk.MakeDir(filepath.Dir(target)); err != nil {
		return err
	}
	err := os.Rename(v.path(f), target)
	if errors.Is(err, fs.ErrNotExist) {
		err = disk.Write(target, nil)
	}
	if err == nil {
		err = disk.SyncDir(filepath.Dir(target))
	}
	if err != nil {
		return err
	}
	v.mu.Lock()
	v.damaged[f.player] = append(v.damaged[f.player], f)
	v.mu.Unlock()
	v.log.Error("a vault file is damaged and was set aside; the player's lock stays until `bridge sessions clean`",
		"player", f.player, "file", target, "reason", cause)
	return nil
}

// Damaged lists the players who lost an entry, and were not settled since.
func (v *Vault) Damaged() []string {
	v.mu.Lock()
	defer v.mu.Unlock()
	return slices.Sorted(maps.Keys(v.damaged))
}

// Lost reports whether the player is among the Damaged.
func (v *Vault) Lost(player string) bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	return len(v.damaged[player]) > 0
}

// Settle records that an admin has dealt with the player's loss. The files stay, renamed.
func (v *Vault) Settle(player string) error {
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, f := range v.damaged[player] {
		if err := os.Rename(v.damagedPath(f), v.damagedPath(f)+settledSuffix); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	delete(v.damaged, player)
	return nil
}
