package hook

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
)

var errStillLeaving = errors.New("the player's last leave is not acknowledged yet")

// Login names the player who joins.
type Login struct {
	// Player is a UUID, or any other text of up to 128 bytes.
	Player string
	// Name, if set, lets admins find the player by it.
	Name string
	// DataVersion, if set, is the game's; a join fails with "newer_data" if the stored one is higher.
	DataVersion int
}

// Join takes the player's lock and calls apply, on the caller's goroutine, with
// their snapshot: nil for a new player. Events for the session are held until
// apply returns. If it returns an error, Join frees the lock and returns that error.
//
// While the sidecar is unreachable or not ready, Join tries again until ctx ends,
// and then returns the last cause along with ctx's error. Any other refusal, such
// as "locked", is returned at once as an *Error. After an error the player must
// not play, and the game has nothing to clean up.
func (c *Client) Join(ctx context.Context, login Login, apply func(*Session, Snapshot) error) (*Session, error) {
	if login.Player == "" {
		return nil, errors.New("hook: Login.Player is empty")
	}
	if apply == nil {
		return nil, errors.New("hook: Join needs a function that applies the snapshot")
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(c.admitting, func() { cancel(ErrClosed) })()

	s := &Session{client: c, id: rand.Text(), player: login.Player, key: playerKey(login.Player), leaving: make(chan struct{})}
	s.hurry = sync.OnceFunc(func() { close(s.leaving) })
	if err := c.admit(ctx, s); err != nil {
		return nil, err
	}
	snapshot, mayHold, err := s.join(ctx, login)
	if err != nil {
		s.abandon(mayHold)
		return nil, err
	}
	s.enter(applying)
	if err := apply(s, snapshot); err != nil {
		s.abandon(true)
		return nil, err
	}
	s.enter(playing)
	return s, nil
}

// admit waits until a join may be sent. It registers s in the same step, so no
// declaration can miss the session and release it.
func (c *Client) admit(ctx context.Context, s *Session) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for {
		obstacle := c.undeclared
		if obstacle == nil && len(c.leaving[s.key]) > 0 {
			obstacle = c.stillLeaving(s.key)
		}
		switch {
		case c.admitting.Err() != nil:
			return ErrClosed
		case ctx.Err() != nil:
			return interrupted(context.Cause(ctx), obstacle)
		case status(c.undeclared) == http.StatusUnauthorized:
			return obstacle
		case obstacle == nil:
			c.sessions[s.id] = s
			return nil
		}
		c.await(ctx)
	}
}

// stillLeaving includes what holds the leave up, which is what the player needs to hear.
func (c *Client) stillLeaving(key string) error {
	if cause := c.leaving[key][0].retrying; cause != nil {
		return fmt.Errorf("%w: %w", errStillLeaving, cause)
	}
	return errStillLeaving
}

// join repeats the call until it is decided. mayHold says whether an attempt that
// seemed to fail could have taken the lock.
func (s *Session) join(ctx context.Context, login Login) (snapshot Snapshot, mayHold bool, err error) {
	request := struct {
		Session     string `cbor:"session"`
		Name        string `cbor:"name,omitempty"`
		DataVersion int    `cbor:"dataVersion,omitempty"`
	}{s.id, login.Name, login.DataVersion}
	var retry backoff
	var cause error
	for {
		var answer struct {
			Session  string          `cbor:"session"`
			Revision uint64          `cbor:"revision"`
			Snapshot map[string]view `cbor:"snapshot"`
			Filter   filter          `cbor:"filter"`
		}
		err := s.client.wire.call(ctx, slowTimeout, http.MethodPost, playerPath(s.player, "join"), request, &answer)
		if err == nil && answer.Session != s.id {
			// Taken as it is, such an answer could pass for a new player.
			return nil, true, errors.New("hook: the answer to the join is not for this session")
		}
		if err == nil {
			s.revision, s.filter = answer.Revision, answer.Filter
			s.filter.hasNBT = answer.Snapshot["nbt"] != nil
			if answer.Snapshot != nil {
				snapshot = Snapshot{}
			}
			for name, part := range answer.Snapshot {
				snapshot[name] = part
			}
			return snapshot, true, nil
		}
		code := status(err)
		// A 5xx can follow a write that timed out and still lands.
		mayHold = mayHold || code >= 500 || code == 0 && !neverSent(err)
		if code != 0 && code != http.StatusServiceUnavailable {
			return nil, mayHold, err
		}
		if code != 0 || ctx.Err() == nil {
			cause = err
		}
		if !retry.pause(ctx) {
			return nil, mayHold, interrupted(context.Cause(ctx), cause)
		}
	}
}

func (s *Session) enter(p phase) {
	s.client.mu.Lock()
	defer s.client.mu.Unlock()
	s.phase = p
	s.dispatch()
	s.client.wake()
}

// abandon gives up a session that the game never got.
func (s *Session) abandon(mayHold bool) {
	c := s.client
	c.mu.Lock()
	defer c.mu.Unlock()
	s.phase = abandoned
	if mayHold {
		// This fails only if the client is closed, or apply has called Leave itself.
		_, _ = s.enqueue(&write{leave: true})
	} else {
		delete(c.sessions, s.id)
	}
	c.wake()
}

// playerKey is the same for every spelling of a UUID.
func playerKey(player string) string {
	if id, err := hex.DecodeString(strings.ReplaceAll(player, "-", "")); err == nil && len(id) == 16 {
		return hex.EncodeToString(id)
	}
	return player
}
