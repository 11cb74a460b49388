package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
)

// untilStopSignal returns a context that ends when the sidecar is told to stop.
// After stop, SIGTERM and Ctrl-C end the process at once, and SIGHUP does nothing.
func untilStopSignal(parent context.Context) (ctx context.Context, stop context.CancelFunc) {
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	// Asking for SIGHUP would undo nohup.
	if !signal.Ignored(syscall.SIGHUP) {
		signals = append(signals, syscall.SIGHUP)
		// This outlasts stop, because a closing terminal often sends two.
		signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP)
	}
	return signal.NotifyContext(parent, signals...)
}
