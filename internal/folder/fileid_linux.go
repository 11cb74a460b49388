package folder

import (
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// fileID has the time of birth, where there is one, because a new file often gets a deleted one's number.
func fileID(file *os.File) string {
	var stat unix.Statx_t
	if unix.Statx(int(file.Fd()), "", unix.AT_EMPTY_PATH, unix.STATX_INO|unix.STATX_BTIME, &stat) != nil {
		var plain unix.Stat_t
		_ = unix.Fstat(int(file.Fd()), &plain)
		return fmt.Sprint(plain.Ino)
	}
	if stat.Mask&unix.STATX_BTIME == 0 {
		return fmt.Sprint(stat.Ino)
	}
	return fmt.Sprint(stat.Ino, stat.Btime.Sec, stat.Btime.Nsec)
}
