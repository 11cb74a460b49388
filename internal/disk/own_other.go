//go:build !unix

package disk

import (
	"io/fs"
	"os"
)

const noWait = 0

// own does nothing here, where a new file inherits its folder's rights.
func own(*os.File, fs.FileInfo) {}

func rightsOf(info fs.FileInfo) rights { return rights{mode: info.Mode()} }
