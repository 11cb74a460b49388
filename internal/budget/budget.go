// Package budget bounds the memory of the snapshots that calls work on at once.
package budget

import (
	"context"
	"errors"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"
)

const (
	// Small is the size up to which a snapshot never waits behind a larger one.
	Small = 2 << 20
	// pool is how many bytes of snapshots, uncompressed, each of the two sizes has in work.
	pool     = 32 << 20
	patience = 10 * time.Second
)

// ErrBusy means that no room came free in time.
var ErrBusy = errors.New("too many large snapshots are in work; try again")

// Budget is one process's.
type Budget struct{ small, large *semaphore.Weighted }

// New returns an unused budget.
func New() *Budget { return &Budget{semaphore.NewWeighted(pool), semaphore.NewWeighted(pool)} }

// A ticket is one call's share.
type ticket struct {
	budget *Budget
	mu     sync.Mutex
	from   *semaphore.Weighted
	held   int64
}

type key struct{}

// Open lets the call under ctx Reserve until done. If ctx allows that already, the share lasts as long as that says.
func (b *Budget) Open(ctx context.Context) (_ context.Context, done func()) {
	if ctx.Value(key{}) != nil {
		return ctx, func() {}
	}
	t := &ticket{budget: b}
	return context.WithValue(ctx, key{}, t), func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.release()
		t.budget = nil
	}
}

func (t *ticket) release() {
	if t.held > 0 {
		t.from.Release(t.held)
	}
	t.held = 0
}

// Reserve waits until the call may hold a snapshot of size bytes. It does nothing outside Open.
func Reserve(ctx context.Context, size int) error {
	t, ok := ctx.Value(key{}).(*ticket)
	if !ok {
		return nil
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	want := int64(min(size, pool))
	if t.budget == nil || want <= t.held {
		return nil
	}
	// Calls that each kept a part while they waited for more would wait for each other.
	t.release()
	if t.from = t.budget.small; size > Small {
		t.from = t.budget.large
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if t.from.Acquire(ctx, want) != nil {
		return ErrBusy
	}
	t.held = want
	return nil
}
