package api

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"strings"
	"time"
)

// Listen opens a `listen` address: host:port, or unix:PATH.
func Listen(address string) (net.Listener, error) {
	network := "tcp"
	if path, ok := strings.CutPrefix(address, "unix:"); ok {
		network, address = "unix", path
		removeDeadSocket(path)
	}
	listener, err := net.Listen(network, address)
	if err != nil {
		if op, ok := errors.AsType[*net.OpError](err); ok {
			err = op.Err
		}
		return nil, fmt.Errorf("cannot listen on %s: %w; set `listen` to another address", address, err)
	}
	return listener, nil
}

// removeDeadSocket removes what a killed sidecar left, but no other file and no live socket.
func removeDeadSocket(path string) {
	if info, err := os.Lstat(path); err != nil || info.Mode().Type() != fs.ModeSocket {
		return
	}
	conn, err := net.DialTimeout("unix", path, time.Second)
	if err == nil {
		_ = conn.Close()
	} else if timeout, ok := errors.AsType[net.Error](err); !ok || !timeout.Timeout() {
		_ = os.Remove(path)
	}
}
