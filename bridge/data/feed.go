package data

import (
	"context"
	"sync"
	"time"

	"playerbridge/internal/kv"
)

const (
	// maxBacklog is how many changes may wait for a watcher, before it has to catch up from the bucket.
	maxBacklog = 256
	// feedCheck is how often a feed makes sure that its bucket is still the same, and that it is still needed.
	feedCheck = 5 * time.Second
)

// A feed follows one type, for its cache and all of its watchers. Once it has ended, changes are being missed.
type feed struct {
	t *docType
	// begun is closed once the feed follows, or has failed with err.
	begun, ended chan struct{}
	err          error
	end          func()

	mu   sync.Mutex
	taps map[*tap]struct{}
}

// A tap gets the changes to one id, or to all if that is "". Its channel is closed if it falls behind.
type tap struct {
	id      string
	changes chan written
}

type written struct {
	id string
	kv.Value
}

// feedOf returns the type's feed, which has every change from now on. It adds the tap, if there is one.
func (s *Store) feedOf(ctx context.Context, t *docType, listener *tap) (*feed, error) {
	s.mu.Lock()
	f := s.feeds[t.name]
	if f == nil || isClosed(f.ended) {
		f = &feed{t: t, begun: make(chan struct{}), ended: make(chan struct{}), taps: map[*tap]struct{}{}}
		f.end = sync.OnceFunc(func() { close(f.ended) })
		s.feeds[t.name] = f
		go s.runFeed(f)
	}
	if listener != nil {
		f.mu.Lock()
		f.taps[listener] = struct{}{}
		f.mu.Unlock()
	}
	s.mu.Unlock()
	select {
	case <-f.begun:
		return f, f.err
	case <-ctx.Done():
		return f, kv.ErrSilent
	}
}

func (s *Store) runFeed(f *feed) {
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if f.end(); s.feeds[f.t.name] == f {
			delete(s.feeds, f.t.name)
		}
	}()
	ctx, cancel := context.WithTimeout(s.life, callTimeout)
	var stop func()
	start, err := f.t.shelf.head(ctx)
	if err == nil {
		stop, err = f.t.shelf.follow(ctx, f.t.prefix(), start.revision, f.deliver)
	}
	cancel()
	f.err = err
	if close(f.begun); err != nil {
		return
	}
	defer stop()
	for {
		select {
		case <-f.ended:
			return
		case <-time.After(feedCheck):
		}
		f.mu.Lock()
		unused := len(f.taps) == 0 && f.t.cache == nil
		f.mu.Unlock()
		if now, err := f.t.shelf.head(s.life); unused || err != nil || !now.created.Equal(start.created) {
			return
		}
	}
}

func (f *feed) deliver(key string, v kv.Value) {
	change := written{f.t.id(key), v}
	f.t.cache.invalidate(change.id)
	f.mu.Lock()
	defer f.mu.Unlock()
	for listener := range f.taps {
		if listener.id != "" && listener.id != change.id {
			continue
		}
		select {
		case listener.changes <- change:
		default:
			close(listener.changes)
			delete(f.taps, listener)
		}
	}
}

func (f *feed) remove(listener *tap) {
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.taps, listener)
}

func (s *Store) endFeeds() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, f := range s.feeds {
		if f.t.Storage != local || s.life.Err() != nil {
			f.end()
		}
	}
}

func isClosed(ch <-chan struct{}) bool {
	select {
	case <-ch:
		return true
	default:
		return false
	}
}
