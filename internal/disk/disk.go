// Package disk writes files so that a crash leaves the old or the new, whole.
package disk

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

// TempSuffix ends the name of a file that is still being written.
const TempSuffix = ".tmp"

// Write replaces path with data, and returns once both are on the disk.
func Write(path string, data []byte) error {
	temp := path + TempSuffix
	file, err := os.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	return commit(plain(filepath.Dir(path)), file, filepath.Base(path), data)
}

// commit fills a temporary file of a folder, and renames it.
func commit(in folder, file *os.File, name string, data []byte) error {
	temp := filepath.Base(file.Name())
	_, err := file.Write(data)
	if err == nil {
		err = file.Sync()
	}
	if err = errors.Join(err, file.Close()); err == nil {
		err = in.Rename(temp, name)
	}
	if err != nil {
		_ = in.Remove(temp)
		return err
	}
	return syncFolder(in)
}

// MakeDir creates a private folder and its parents, durably.
func MakeDir(dir string) error {
	info, err := os.Stat(dir)
	if err == nil && !info.IsDir() {
		return &fs.PathError{Op: "open", Path: dir, Err: errors.New("it is a file, not a folder")}
	}
	parent := filepath.Dir(dir)
	if !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return err
	}
	if err := MakeDir(parent); err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return SyncDir(parent)
}

// SyncDir makes a folder's entries durable. Windows has no such call.
func SyncDir(dir string) error { return syncFolder(plain(dir)) }

func syncFolder(in folder) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	file, err := in.OpenFile(".", os.O_RDONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}
