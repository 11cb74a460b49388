//go:build !unix

package disk

import (
	"io/fs"
	"os"
)

// own does nothing here, where a new file inherits its folder's rights.
func own(*os.File, fs.FileInfo) {}
