package folder

import (
	"fmt"
	"os"

	"golang.org/x/sys/windows"
)

func fileID(file *os.File) string {
	var info windows.ByHandleFileInformation
	_ = windows.GetFileInformationByHandle(windows.Handle(file.Fd()), &info)
	return fmt.Sprint(info.FileIndexHigh, info.FileIndexLow)
}
