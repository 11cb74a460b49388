package disk

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

type rights struct {
	owner uint32
	mode  fs.FileMode
	// shared means that the file has more names than one.
	shared bool
}

// foreign reports whether a user who can write to a folder would gain by a hard link to the file.
// Links to their own files, as backup tools make them, gain nothing.
func foreign(file, folder rights) bool {
	if folder.owner == 0 {
		return file.owner == 0 && folder.mode&0o022 != 0
	}
	return file.owner != folder.owner
}

// errMoved has reach resolve the name, and try once more.
var errMoved = &fs.PathError{Op: "open", Err: errors.New("it was replaced while it was opened")}

// openUnplanted opens a file, unless it is a hard link to one of another user.
func openUnplanted(top *os.Root, name string) (*os.File, error) {
	in, err := top.OpenRoot(asFolder(filepath.Dir(name)))
	if err != nil {
		return nil, err
	}
	defer in.Close()
	file, err := openRegular(in, filepath.Base(name))
	if err != nil {
		return nil, err
	}
	if err := checkNames(in, filepath.Base(name), file); err != nil {
		_ = file.Close()
		return nil, err
	}
	return file, nil
}

func checkNames(in *os.Root, name string, file *os.File) error {
	opened, err := file.Stat()
	if err != nil {
		return err
	}
	parent, err := in.Stat(".")
	if err != nil {
		return err
	}
	// The name is looked at again, because a hard link that is gone by now no longer counts.
	named, err := in.Lstat(name)
	switch {
	case err == nil && named.Mode().Type() == fs.ModeSymlink:
		// The folder that counts is the target's.
		return errMoved
	case !foreign(rightsOf(opened), rightsOf(parent)):
		return nil
	case err != nil || !os.SameFile(opened, named):
		return errMoved
	case rightsOf(opened).shared || rightsOf(named).shared:
		return refuse(name, "it is a hard link to a file of another user, which the bridge does not read as root")
	}
	return nil
}
