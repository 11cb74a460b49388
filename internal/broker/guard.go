package broker

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"playerbridge/internal/permit"
)

const (
	maxLine = 64 << 10

	// A write fails when one piece takes longer than writeTimeout. That ends a stall soon, and
	// still lets a large message through a slow link.
	writePiece   = 64 << 10
	writeTimeout = time.Second
)

// A guard is a connection that turns the server's fatal -ERR lines into read errors. After a read
// error nats.go reconnects. After an -ERR that it does not know, such as "Maximum Payload
// Violation", it closes for good, and no option changes that.
type guard struct {
	net.Conn
	socket net.Conn // beneath any TLS
	in     *bufio.Reader
	// embedded means that the server is the one that made the data folder's token.
	embedded bool
	denials  *permit.Monitor

	loggedIn atomic.Bool // before this, nats.go retries after any -ERR
	line     []byte      // what is left to pass on of the current protocol line
	payload  int         // and of the message after it
}

func newGuard(conn, socket net.Conn, in io.Reader) *guard {
	return &guard{Conn: conn, socket: socket, in: bufio.NewReaderSize(in, maxLine)}
}

func (g *guard) Read(p []byte) (int, error) {
	if len(g.line) == 0 && g.payload == 0 {
		if err := g.nextLine(); err != nil {
			return 0, err
		}
	}
	if len(g.line) > 0 {
		n := copy(p, g.line)
		g.line = g.line[n:]
		return n, nil
	}
	n, err := g.in.Read(p[:min(len(p), g.payload)])
	g.payload -= n
	return n, err
}

func (g *guard) nextLine() error {
	line, err := g.in.ReadBytes('\n')
	if err != nil {
		return err
	}
	op, args, _ := bytes.Cut(bytes.TrimSpace(line), []byte(" "))
	switch string(op) {
	case "MSG", "HMSG":
		size, err := strconv.ParseUint(string(args[bytes.LastIndexByte(args, ' ')+1:]), 10, 30)
		if err != nil {
			return fmt.Errorf("the server sent a bad message size: %w", err)
		}
		g.payload = int(size) + len("\r\n")
	case "PONG":
		g.loggedIn.Store(true)
	case "-ERR":
		problem := strings.Trim(string(args), "'")
		if denial, ok := permit.Parse(problem); ok && g.denials != nil {
			g.denials.Note(denial)
		}
		if g.loggedIn.Load() && !survivable(problem) {
			return fmt.Errorf("the server reported %q", problem)
		}
	}
	g.line = line
	return nil
}

// survivable reports whether both the server and nats.go keep the connection after this -ERR.
func survivable(problem string) bool {
	problem = strings.ToLower(problem)
	return strings.HasPrefix(problem, "permissions violation") || strings.HasPrefix(problem, "maximum subscriptions exceeded")
}

// Write closes the socket when it stalls, so that only one caller waits for it.
func (g *guard) Write(p []byte) (int, error) {
	written := 0
	for written < len(p) {
		if err := g.SetWriteDeadline(time.Now().Add(writeTimeout)); err != nil {
			return written, err
		}
		n, err := g.Conn.Write(p[written:min(len(p), written+writePiece)])
		written += n
		if err != nil {
			err = g.refusal(err)
			g.socket.Close()
			return written, err
		}
	}
	return written, nil
}

// refusal looks for the reason behind a failed login write. In TLS 1.3 a server rejects the client's
// certificate after the handshake, so the write may see only a broken pipe.
func (g *guard) refusal(writeErr error) error {
	if g.loggedIn.Load() || g.SetReadDeadline(time.Now().Add(100*time.Millisecond)) != nil {
		return writeErr
	}
	if _, err := g.Conn.Read(make([]byte, 1)); err != nil && strings.Contains(err.Error(), "tls:") {
		return err
	}
	return writeErr
}

// Close skips the TLS goodbye, which waits five seconds on a stalled socket.
func (g *guard) Close() error { return g.socket.Close() }
