package disk

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// Replace is Write in a folder that another program owns. The file keeps its
// owner and mode; a new one gets them from the folder.
func (t Tree) Replace(path string, data []byte) error {
	like, err := t.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		like, err = t.Stat(filepath.Dir(path))
	}
	if err != nil {
		return err
	}
	return t.write(path, data, like)
}

// Copy keeps the owner and mode, so that nobody can read the copy who could not read the file.
func (t Tree) Copy(from, to string, limit int) error {
	file, like, err := t.Open(from)
	if err != nil {
		return err
	}
	defer file.Close()
	if like.Size() > int64(limit) {
		return fmt.Errorf("it is over maxSnapshotBytes (%d)", limit)
	}
	data, err := io.ReadAll(io.LimitReader(file, like.Size()))
	if err != nil {
		return err
	}
	return t.write(to, data, like)
}

func (t Tree) write(path string, data []byte, like fs.FileInfo) error {
	in, err := t.folder(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer in.Close()
	mode := like.Mode().Perm()
	if like.IsDir() {
		mode &^= 0o111
	}
	// What a crash left goes first, and O_EXCL follows no link that was put in its place.
	name := filepath.Base(path)
	temp := name + ".bridge" + TempSuffix
	_ = in.Remove(temp)
	file, err := in.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	own(file, like)
	// Some file systems have no modes.
	_ = file.Chmod(mode)
	return commit(in, file, name, data)
}

// MakeDirLike creates a folder and its parents, with the owner and mode of the nearest that exists.
func (t Tree) MakeDirLike(dir string) error {
	if t.outer != nil && t.isTop(dir) {
		return t.outer.MakeDirLike(dir)
	}
	parent := filepath.Dir(dir)
	if _, err := t.Stat(dir); !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return err
	}
	if err := t.MakeDirLike(parent); err != nil {
		return err
	}
	in, err := t.folder(parent)
	if err != nil {
		return err
	}
	defer in.Close()
	like, err := in.Stat(".")
	if err != nil {
		return err
	}
	if err := in.Mkdir(filepath.Base(dir), like.Mode().Perm()); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	if made, err := t.OpenDir(dir); err == nil {
		// A folder with content is not the new one, but one that was put in its place.
		if _, err := made.Readdirnames(1); errors.Is(err, io.EOF) {
			own(made, like)
			_ = made.Chmod(like.Mode())
		}
		_ = made.Close()
	}
	return syncFolder(in)
}

// Rename gives a file another name in its folder, durably.
func (t Tree) Rename(path, name string) error {
	return t.change(path, func(in folder) error { return in.Rename(filepath.Base(path), name) })
}

// Remove removes a file, durably. One that is missing is no error.
func (t Tree) Remove(path string) error {
	if err := t.change(path, func(in folder) error { return in.Remove(filepath.Base(path)) }); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (t Tree) change(path string, do func(folder) error) error {
	in, err := t.folder(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer in.Close()
	if err := do(in); err != nil {
		return err
	}
	return syncFolder(in)
}
