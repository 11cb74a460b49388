package disk

import (
	"io/fs"
	"os"
	"path/filepath"
)

// A folder is an *os.Root, which no link leads out of, or a plain.
type folder interface {
	Stat(name string) (fs.FileInfo, error)
	Lstat(name string) (fs.FileInfo, error)
	OpenFile(name string, flag int, mode fs.FileMode) (*os.File, error)
	Mkdir(name string, mode fs.FileMode) error
	Rename(from, to string) error
	Remove(name string) error
	Close() error
}

// A plain is a folder by its path, with links followed wherever they lead.
type plain string

func (p plain) at(name string) string { return filepath.Join(string(p), name) }

func (p plain) Stat(name string) (fs.FileInfo, error)     { return os.Stat(p.at(name)) }
func (p plain) Lstat(name string) (fs.FileInfo, error)    { return os.Lstat(p.at(name)) }
func (p plain) Mkdir(name string, mode fs.FileMode) error { return os.Mkdir(p.at(name), mode) }
func (p plain) Rename(from, to string) error              { return os.Rename(p.at(from), p.at(to)) }
func (p plain) Remove(name string) error                  { return os.Remove(p.at(name)) }
func (p plain) Close() error                              { return nil }

func (p plain) OpenFile(name string, flag int, mode fs.FileMode) (*os.File, error) {
	return os.OpenFile(p.at(name), flag, mode)
}
