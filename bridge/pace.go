package bridge

import (
	"context"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"
)

const (
	// maxSaving is how many saves are worked on at once, and fewSaving how many while a player waits.
	maxSaving = 24
	fewSaving = 2
	// longestQueue keeps a slow NATS from holding saves up without end. They then try it at once, and may go to the vault.
	longestQueue = 3 * time.Second
)

// pace keeps a world save from standing before joins, leaves and handoffs, here and in NATS.
type pace struct {
	saving *semaphore.Weighted
	urgent atomic.Int32
}

func newPace() *pace { return &pace{saving: semaphore.NewWeighted(maxSaving)} }

// hurry marks a call that a player waits for.
func (p *pace) hurry() (done func()) {
	p.urgent.Add(1)
	// A call that takes longer waits for a game, not for saves.
	timer := time.AfterFunc(time.Second, func() { p.urgent.Add(-1) })
	return func() {
		if timer.Stop() {
			p.urgent.Add(-1)
		}
	}
}

// wait returns when it is a save's turn.
func (p *pace) wait(ctx context.Context) (done func()) {
	share := int64(1)
	if p.urgent.Load() > 0 {
		share = maxSaving / fewSaving
	}
	ctx, cancel := context.WithTimeout(ctx, longestQueue)
	defer cancel()
	if p.saving.Acquire(ctx, share) != nil {
		return func() {}
	}
	return func() { p.saving.Release(share) }
}
