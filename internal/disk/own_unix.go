//go:build unix

package disk

import (
	"io/fs"
	"os"
	"syscall"
)

// noWait keeps the opening of a pipe from blocking.
const noWait = syscall.O_NONBLOCK

// own gives file the owner and group of like, as far as this process may.
func own(file *os.File, like fs.FileInfo) {
	if stat, ok := like.Sys().(*syscall.Stat_t); ok && file.Chown(int(stat.Uid), int(stat.Gid)) != nil {
		_ = file.Chown(-1, int(stat.Gid))
	}
}

func rightsOf(info fs.FileInfo) rights {
	r := rights{mode: info.Mode()}
	if stat, ok := info.Sys().(*syscall.Stat_t); ok {
		r.owner, r.shared = stat.Uid, stat.Nlink > 1
	}
	return r
}
