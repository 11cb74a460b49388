package main

import (
	"os"

	"golang.org/x/sys/windows"
)

// obeysEscapes asks the console to act on escape sequences, which the older ones cannot.
func obeysEscapes(terminal *os.File) bool {
	var mode uint32
	handle := windows.Handle(terminal.Fd())
	return windows.GetConsoleMode(handle, &mode) == nil &&
		windows.SetConsoleMode(handle, mode|windows.ENABLE_VIRTUAL_TERMINAL_PROCESSING) == nil
}
