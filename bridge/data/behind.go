package data

import (
	"context"
	"sync"

	"playerbridge/bridge"
)

const (
	behindWorkers = 16
	// maxBehind and maxBehindBytes bound the writes that wait.
	maxBehind      = 10_000
	maxBehindBytes = 16 << 20
)

// behind holds writes that were answered before they were made. Those of one document stay in order.
type behind struct {
	store   *Store
	workers sync.WaitGroup

	mu           sync.Mutex
	queues       [behindWorkers][]queued
	count, bytes int
}

type queued struct {
	plan      *plan
	requestID string
	size      int
}

// WriteBehind checks a change and queues it. That is no acknowledgement: if it
// fails later, or the sidecar dies, only the log says so, or nothing does.
func (s *Store) WriteBehind(ctx context.Context, change Change, requestID string) error {
	p, err := s.plan([]Change{change}, requestID)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	if err := p.ready(ctx, requestID); err != nil {
		return explain(err)
	}
	return s.behind.add(queued{p, requestID, len(encode(change))})
}

func (b *behind) add(w queued) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.count == maxBehind || b.bytes+w.size > maxBehindBytes || b.store.life.Err() != nil {
		return refuse(bridge.NotReady, "no more writes can wait behind just now; try again")
	}
	b.count, b.bytes = b.count+1, b.bytes+w.size
	queue := &b.queues[stripe(w.plan.targets[0], behindWorkers)]
	if *queue = append(*queue, w); len(*queue) == 1 {
		b.workers.Go(func() { b.work(queue, w) })
	}
	return nil
}

func (b *behind) work(queue *[]queued, w queued) {
	for more := true; more; {
		if _, err := b.store.transact(context.Background(), w.plan, w.requestID); err != nil {
			target := w.plan.targets[0]
			b.store.log.Warn("a write-behind failed and is dropped", "type", target.t.name, "id", target.id, "reason", err)
		}
		b.mu.Lock()
		b.count, b.bytes, *queue = b.count-1, b.bytes-w.size, (*queue)[1:]
		if more = len(*queue) > 0; more {
			w = (*queue)[0]
		}
		b.mu.Unlock()
	}
}

func (b *behind) flush(ctx context.Context) {
	done := make(chan struct{})
	go func() {
		b.workers.Wait()
		close(done)
	}()
	select {
	case <-done:
	case <-ctx.Done():
		b.store.log.Warn("stopping with write-behinds that are not stored")
	}
}
