package api

import (
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"playerbridge/bridge"
)

const (
	// smallBody is the limit for calls without a snapshot, and the allowance beside one.
	smallBody = 64 << 10
	// listBody is the limit for a declaration.
	listBody = 8 << 20
	// bodyMemory is how many bytes of large bodies are held at once, for each class of calls.
	bodyMemory = 64 << 20
	// maxBodies is how many large bodies are held at once, however small.
	maxBodies = 48
	maxPooled = 2 << 20
)

// bodies reads request bodies within a shared budget of memory.
type bodies struct {
	snapshot int64
	budget   int64
	// Each class has its own, so that a leave never queues behind a world save.
	memory [classes]*semaphore.Weighted
}

// buffers holds large bodies between calls, which spares the collector most of its work.
var buffers = sync.Pool{New: func() any { return new([]byte) }}

func newBodies(maxSnapshotBytes int) *bodies {
	// A snapshot in JSON is base64, a third larger.
	snapshot := int64(maxSnapshotBytes)/3*4 + smallBody
	budget := max(bodyMemory, 2*snapshot)
	b := &bodies{snapshot: snapshot, budget: budget}
	for class := range b.memory {
		b.memory[class] = semaphore.NewWeighted(budget)
	}
	return b
}

// read returns the whole body. setting names what raises the limit, if anything does.
func (b *bodies) read(c *call, limit int64, setting string) ([]byte, error) {
	if coding := c.r.Header.Get("Content-Encoding"); coding != "" && !strings.EqualFold(coding, "identity") {
		return nil, refuse(bridge.BadRequest, "Content-Encoding %.20q is not supported; send the body as it is", coding)
	}
	tooLarge := func() error {
		return refuse(bridge.TooLarge, "the body is too large: the limit is %d bytes%s", limit, setting)
	}
	size := c.r.ContentLength
	if size > limit {
		return nil, tooLarge()
	}
	control := http.NewResponseController(c.w)
	end := time.Now().Add(bodyTimeout)
	var body []byte
	for {
		if len(body) == cap(body) {
			// One spare byte shows the end of the body, or that it is over the limit.
			room := min(max(size+1, 2*int64(len(body)), 512), limit+1)
			share := room
			if size < 0 && room > smallBody+1 {
				// All at once: bodies that each held a part would wait for each other.
				share = limit + 1
			}
			if err := b.reserve(c, share); err != nil {
				return nil, err
			}
			body = append(c.allocate(int(room)), body...)
		}
		_ = control.SetReadDeadline(slices.MinFunc([]time.Time{end, time.Now().Add(stallTimeout)}, time.Time.Compare))
		n, err := c.r.Body.Read(body[len(body):cap(body)])
		body = body[:len(body)+n]
		switch {
		case int64(len(body)) > limit:
			return nil, tooLarge()
		case errors.Is(err, io.EOF):
			// A deadline left in place would cancel a join that waits.
			_ = control.SetReadDeadline(time.Time{})
			return body, nil
		case errors.Is(err, os.ErrDeadlineExceeded):
			// After a 400, a game that only paused would give up the snapshot.
			return nil, refuse(bridge.NotReady, "the body came too slowly: %d bytes arrived; try again", len(body))
		case err != nil:
			return nil, refuse(bridge.BadRequest, "the body is cut short after %d bytes: %v", len(body), err)
		}
	}
}

// reserve raises the call's share to size. Small bodies are free, so saves cannot starve joins.
func (b *bodies) reserve(c *call, size int64) error {
	if size <= max(smallBody+1, c.held) {
		return nil
	}
	ctx, cancel := context.WithTimeout(c.r.Context(), stallTimeout)
	defer cancel()
	more := min(max(size, b.budget/maxBodies), b.budget) - c.held
	if b.memory[c.class].Acquire(ctx, more) != nil {
		return refuse(bridge.NotReady, "too many large requests are in flight; try again")
	}
	c.held += more
	return nil
}

func (b *bodies) release(c *call) {
	if c.held > 0 {
		b.memory[c.class].Release(c.held)
	}
	if c.buffer != nil {
		buffers.Put(c.buffer)
	}
}

// allocate returns an empty slice with room for size bytes, which is valid until the call ends.
func (c *call) allocate(size int) []byte {
	if size <= smallBody+1 || size > maxPooled || c.buffer != nil {
		return make([]byte, 0, size)
	}
	c.buffer, _ = buffers.Get().(*[]byte)
	if cap(*c.buffer) < size {
		// A player's next save is often a little larger.
		*c.buffer = make([]byte, 0, size+size/8)
	}
	return (*c.buffer)[:0:size]
}
