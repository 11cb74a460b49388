package hook

import (
	"bytes"
	"cmp"
	"errors"
	"maps"
	"net/http"
	"slices"
)

var errNotStored = errors.New("the answer does not say where the snapshot is stored")

// Snapshot maps part names to their bytes: NBT for "nbt", JSON for any other.
// In a save, a part that is left out is kept and a nil value deletes it.
type Snapshot map[string][]byte

func (s Snapshot) clone() Snapshot {
	copied := maps.Clone(s)
	for name, part := range s {
		copied[name] = bytes.Clone(part)
	}
	return copied
}

// Reason says why a snapshot was taken. The sidecar's backup policies act on it.
type Reason string

// The reasons for a save. Only autosaves are merged while they wait.
const (
	Autosave        Reason = "autosave"
	Death           Reason = "death"
	DimensionChange Reason = "dimension_change"
	Manual          Reason = "manual"
)

type phase int

const (
	joining   phase = iota // the join is in flight
	applying               // the game is applying the snapshot
	playing                // Join has returned the session
	abandoned              // Join has failed
)

// Session is one login of one player. End each with Leave, also after a kick.
// It is safe for concurrent use.
type Session struct {
	client          *Client
	id, player, key string
	revision        uint64
	filter          filter

	// leaving is closed by hurry, once a leave has been queued.
	leaving chan struct{}
	hurry   func()

	// Guarded by client.mu.
	phase        phase
	seq          uint64
	queue        []*write // the first is in flight
	retrying     error    // why the first is not through
	left         bool     // a leave is queued or done
	refusedLeave error    // the last leave's refusal, while the lock is still held
	ended        error    // why the session can no longer write
	events       []event  // not yet given to the game
	dispatching  bool
}

// write is a save or leave that the sidecar has not answered.
type write struct {
	leave     bool
	fromWorld bool
	reason    Reason
	snapshot  Snapshot
	receipt   *Receipt
}

// ID returns the session's random id.
func (s *Session) ID() string { return s.id }

// Player returns the player's id as it was given to Join.
func (s *Session) Player() string { return s.player }

// Revision returns the revision of the player's record that the join answered with.
func (s *Session) Revision() uint64 { return s.revision }

// Save copies snapshot, queues it and returns without blocking. Calls reach the
// sidecar in the order they were made, and are repeated until it answers.
// Autosaves that wait behind another call are merged part by part and share a receipt.
func (s *Session) Save(reason Reason, snapshot Snapshot) *Receipt {
	if snapshot == nil {
		snapshot = Snapshot{}
	}
	return s.submit(&write{reason: cmp.Or(reason, Autosave), snapshot: snapshot.clone()})
}

// Leave is like Save, and also frees the player's lock. A nil snapshot changes no data.
//
// If the sidecar refuses the snapshot ("bad_request", "too_large"), the session
// goes on and keeps its lock. Call Leave again with a better snapshot, or with
// nil to free the player at their last save.
func (s *Session) Leave(snapshot Snapshot) *Receipt {
	return s.submit(&write{leave: true, snapshot: snapshot.clone()})
}

func (s *Session) submit(w *write) *Receipt {
	s.client.mu.Lock()
	receipt, err := s.enqueue(w)
	s.client.mu.Unlock()
	if err != nil {
		s.client.log.Warn("snapshot not queued", "player", s.player, "session", s.id, "call", w.verb(), "error", err)
		receipt = &Receipt{session: s, done: make(chan struct{})}
		receipt.settle("", err)
	}
	return receipt
}

// obstacle says why w cannot be queued. It needs client.mu.
func (s *Session) obstacle(w *write) error {
	switch {
	case s.client.life.Err() != nil:
		return ErrClosed
	case s.left:
		return ErrLeft
	case !w.leave:
		// Each save of an ended session would become a pinned backup; the leave's is enough.
		return s.ended
	}
	return nil
}

// enqueue needs client.mu.
func (s *Session) enqueue(w *write) (*Receipt, error) {
	if err := s.obstacle(w); err != nil {
		return nil, err
	}
	// The first in the queue may have been sent, and a repeat must be the same call.
	if n := len(s.queue); n > 1 && w.reason == Autosave && s.queue[n-1].reason == Autosave && s.queue[n-1].fromWorld == w.fromWorld {
		maps.Copy(s.queue[n-1].snapshot, w.snapshot)
		return s.queue[n-1].receipt, nil
	}
	if w.leave {
		s.left, s.refusedLeave = true, nil
		s.hurry()
		s.client.leaving[s.key] = append(s.client.leaving[s.key], s)
	}
	w.receipt = &Receipt{session: s, done: make(chan struct{})}
	s.queue = append(s.queue, w)
	if len(s.queue) == 1 {
		s.client.workers.Go(func() { s.drain(w) })
	}
	return w.receipt, nil
}

// drain sends the queue, which starts with w, one call at a time.
func (s *Session) drain(w *write) {
	for w != nil {
		stored, err := s.deliver(w)
		w = s.finish(w, stored, err)
	}
}

// deliver repeats w until the sidecar decides or the client is closed.
func (s *Session) deliver(w *write) (stored string, err error) {
	c := s.client
	c.mu.Lock()
	s.seq++
	request := map[string]any{"session": s.id, "seq": s.seq}
	unwanted := s.phase == abandoned
	c.mu.Unlock()
	if w.snapshot != nil {
		request["snapshot"] = w.snapshot
	}
	if w.fromWorld {
		request["fromWorld"] = true
	}
	if !w.leave {
		request["reason"] = w.reason
	}
	log := c.log.With("player", s.player, "session", s.id, "call", w.verb())

	var retry backoff
	for first := true; ; first = false {
		var answer struct {
			Stored string `cbor:"stored"`
		}
		done := s.awaitTurn()
		err := c.wire.call(c.life, writeTimeout, http.MethodPost, playerPath(s.player, w.verb()), request, &answer)
		done()
		switch {
		case err == nil && answer.Stored != "":
			return answer.Stored, nil
		case err == nil:
			err = errNotStored
		case final(err):
			// "fenced" is the usual answer for a join that did not land after all.
			if !unwanted || !endsSession(err) {
				log.Error("the sidecar refused a call", "error", err)
			}
			return "", err
		case c.life.Err() != nil:
			return "", ErrClosed
		}
		c.mu.Lock()
		s.retrying = err
		c.mu.Unlock()
		if first && !unwanted {
			log.Warn("keeping a call until the sidecar takes it", "error", err)
		}
		if !retry.pause(c.life) {
			return "", ErrClosed
		}
	}
}

// awaitTurn holds a save back while many others are in flight, as in a world save.
// A session that is leaving waits for nobody, since another server may wait for it.
func (s *Session) awaitTurn() (done func()) {
	select {
	case s.client.saving <- struct{}{}:
		return func() { <-s.client.saving }
	case <-s.leaving:
	case <-s.client.life.Done():
	}
	return func() {}
}

// finish records the outcome of w and returns the next write, if any.
func (s *Session) finish(w *write, stored string, err error) *write {
	c := s.client
	c.mu.Lock()
	defer c.mu.Unlock()
	s.queue, s.retrying = slices.Delete(s.queue, 0, 1), nil
	if endsSession(err) {
		s.end(err)
	}
	if w.leave {
		c.leaving[s.key] = slices.DeleteFunc(c.leaving[s.key], func(other *Session) bool { return other == s })
		if len(c.leaving[s.key]) == 0 {
			delete(c.leaving, s.key)
		}
		if final(err) && !endsSession(err) && s.phase != abandoned {
			s.left, s.refusedLeave = false, err
			s.dispatch()
		} else {
			delete(c.sessions, s.id)
		}
	}
	w.receipt.settle(stored, err)
	if len(s.queue) > 0 {
		return s.queue[0]
	}
	c.wake()
	return nil
}

func (w *write) verb() string {
	if w.leave {
		return "leave"
	}
	return "save"
}
