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
	return commit(file, path, data)
}

// Replace is Write in a folder that another program owns. The file keeps its
// owner and mode; a new one gets them from the folder.
func Replace(path string, data []byte) error {
	dir := filepath.Dir(path)
	like, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		like, err = os.Stat(dir)
	}
	if err != nil {
		return err
	}
	mode := like.Mode().Perm()
	if like.IsDir() {
		mode &^= 0o111
	}
	// What a crash left goes first, and O_EXCL follows no link that was put in its place.
	temp := path + ".bridge" + TempSuffix
	_ = os.Remove(temp)
	file, err := os.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	own(file, like)
	// Some file systems have no modes.
	_ = file.Chmod(mode)
	return commit(file, path, data)
}

// MakeDirLike creates a folder and its parents, with the owner and mode of the nearest that exists.
func MakeDirLike(dir string) error {
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) || filepath.Dir(dir) == dir {
		return err
	}
	parent := filepath.Dir(dir)
	if err := MakeDirLike(parent); err != nil {
		return err
	}
	like, err := os.Stat(parent)
	if err != nil {
		return err
	}
	if err := os.Mkdir(dir, like.Mode().Perm()); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	if made, err := os.Open(dir); err == nil {
		own(made, like)
		_, _ = made.Chmod(like.Mode()), made.Close()
	}
	return SyncDir(parent)
}

// commit fills a temporary file, and renames it to path.
func commit(file *os.File, path string, data []byte) error {
	_, err := file.Write(data)
	if err == nil {
		err = file.Sync()
	}
	if err = errors.Join(err, file.Close()); err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		_ = os.Remove(file.Name())
		return err
	}
	return SyncDir(filepath.Dir(path))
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
func SyncDir(dir string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	file, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}
