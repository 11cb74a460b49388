//go:build unix && !linux

package folder

import (
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

func fileID(file *os.File) string {
	var stat unix.Stat_t
	_ = unix.Fstat(int(file.Fd()), &stat)
	return fmt.Sprint(stat.Ino)
}
