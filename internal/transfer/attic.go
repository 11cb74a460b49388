package transfer

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"playerbridge/internal/disk"
	"playerbridge/internal/names"
)

// keep copies files to the attic.
func (x *Export) keep(paths []string) error {
	for _, path := range paths {
		if err := x.keepFile(path); err != nil {
			return fmt.Errorf("cannot keep a copy of %s, so it was not replaced: %w", names.Show(path), err)
		}
	}
	return nil
}

func (x *Export) keepFile(path string) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if !info.Mode().IsRegular() || info.Size() > int64(x.limit) {
		return errors.New("it is not a regular file within maxSnapshotBytes")
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	name, err := filepath.Rel(x.root(), path)
	if err != nil {
		return err
	}
	kept := filepath.Join(x.Attic(), name)
	if err := disk.MakeDirLike(filepath.Dir(kept)); err != nil {
		return err
	}
	if err := disk.Replace(kept, data); err != nil {
		return err
	}
	// Some file systems have no modes.
	_ = os.Chmod(kept, info.Mode().Perm())
	return nil
}
