//go:build unix

package disk

import (
	"io/fs"
	"os"
	"syscall"
)

// own gives file the owner and group of like, as far as this process may.
func own(file *os.File, like fs.FileInfo) {
	if stat, ok := like.Sys().(*syscall.Stat_t); ok && file.Chown(int(stat.Uid), int(stat.Gid)) != nil {
		_ = file.Chown(-1, int(stat.Gid))
	}
}
