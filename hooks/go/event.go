package hook

import (
	"errors"
	"net/http"
	"slices"
)

const (
	release = "release"
	capture = "capture"
	kick    = "kick"
)

// event is a request of the sidecar that waits for the game.
type event struct{ kind, reason string }

// receive passes an event to its session. It goes by session id, because the
// sidecar may spell the player's id differently.
func (c *Client) receive(session string, e event) {
	c.mu.Lock()
	defer c.mu.Unlock()
	s := c.sessions[session]
	if s == nil || s.ended != nil {
		return
	}
	switch e.kind {
	case kick:
		s.end(&Error{Status: http.StatusConflict, Code: "fenced", Message: e.reason})
	case release, capture:
		if !slices.ContainsFunc(s.events, func(held event) bool { return held.kind == e.kind }) {
			s.events = append(s.events, e)
			s.dispatch()
		}
	}
}

// end replaces whatever the game was to be asked with one kick. It needs client.mu.
func (s *Session) end(cause error) {
	refusal, ok := errors.AsType[*Error](cause)
	if !ok || s.ended != nil {
		return
	}
	s.ended = cause
	s.events = []event{{kick, refusal.Message}}
	s.dispatch()
}

// deliverable needs client.mu.
func (s *Session) deliverable() bool {
	return len(s.events) > 0 && s.phase == playing && !s.left && s.client.life.Err() == nil
}

// dispatch runs callbacks on a goroutine of the session's own, so a slow one holds
// up neither the stream nor other players. It needs client.mu.
func (s *Session) dispatch() {
	if s.dispatching || !s.deliverable() {
		return
	}
	s.dispatching = true
	config := &s.client.config
	callbacks := map[string]func(*Session, string){release: config.OnRelease, capture: config.OnCapture, kick: config.OnKick}
	// Close does not wait for this goroutine: a callback may call Close.
	go func() {
		for e, ok := s.nextEvent(); ok; e, ok = s.nextEvent() {
			if callback := callbacks[e.kind]; callback != nil {
				callback(s, e.reason)
			}
		}
	}()
}

func (s *Session) nextEvent() (event, bool) {
	s.client.mu.Lock()
	defer s.client.mu.Unlock()
	if !s.deliverable() {
		s.dispatching = false
		return event{}, false
	}
	e := s.events[0]
	s.events = s.events[1:]
	return e, true
}
