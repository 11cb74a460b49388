// Package hook connects a game server written in Go to its Player Bridge sidecar.
//
// A game makes one [Client], calls [Client.Join] for each login, [Session.Save]
// while the player plays and [Session.Leave] when they go. The client picks
// session ids, numbers and repeats calls, keeps snapshots until the sidecar has
// acknowledged them, follows the event stream and declares the game's sessions
// after each reconnect.
//
// Use one Client per sidecar: a new one declares that the game has nobody
// online, which releases the sessions of the one before it.
package hook

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"sync"
)

// maxSaving is how many saves are sent at once.
const maxSaving = 24

// Config says where the sidecar is and how the game answers it.
//
// Callbacks run on the client's goroutines, one at a time for each session, and
// may block. None starts before the session's snapshot is applied, or while a
// leave of that session is pending or done.
type Config struct {
	// Address is the sidecar's listen setting: host:port or unix:PATH.
	Address string
	// Token is the sidecar's token setting.
	Token string

	// OnRelease must freeze the player and call Leave with the final snapshot.
	// It can be called again until the game does. Without it, handoffs time out.
	OnRelease func(s *Session, reason string)
	// OnCapture must call Save with the player's present state.
	OnCapture func(s *Session, reason string)
	// OnKick is required, and is called at most once for a session. It must
	// disconnect the player and call Leave with the final snapshot, which the
	// sidecar answers with "fenced" and keeps as a conflict backup.
	OnKick func(s *Session, reason string)

	// OnBroadcast gets the other games' messages, one at a time.
	OnBroadcast func(server, channel string, message json.RawMessage)

	// Logger gets outages, and every refused save or leave. Nil means slog.Default().
	Logger *slog.Logger
}

// Client is a game's link to its sidecar. It is safe for concurrent use.
type Client struct {
	config Config
	wire   *wire
	log    *slog.Logger

	life       context.Context // ends when Close has flushed or given up
	stop       context.CancelFunc
	admitting  context.Context // ends when Close begins
	stopJoins  context.CancelFunc
	broadcasts chan func()
	workers    sync.WaitGroup
	saving     chan struct{} // holds a token for each save in flight

	mu         sync.Mutex            // also guards every session's state
	sessions   map[string]*Session   // by id, from before the join is sent until the leave is answered
	leaving    map[string][]*Session // those with an unanswered leave, by playerKey
	undeclared error                 // nil once the declaration on the current stream has succeeded
	changed    chan struct{}         // closed and replaced when a waiter should look again
}

// New starts a client, which connects in the background: the sidecar need not
// be up yet. It fails only for a bad Config.
func New(config Config) (*Client, error) {
	if config.OnKick == nil {
		return nil, errors.New("hook: Config.OnKick is required: a player who stays after a kick is no longer saved")
	}
	w, err := newWire(config.Address, config.Token)
	if err != nil {
		return nil, err
	}
	c := &Client{
		config:     config,
		wire:       w,
		log:        cmp.Or(config.Logger, slog.Default()),
		sessions:   map[string]*Session{},
		leaving:    map[string][]*Session{},
		undeclared: errConnecting,
		saving:     make(chan struct{}, maxSaving),
		changed:    make(chan struct{}),
	}
	c.life, c.stop = context.WithCancel(context.Background())
	c.admitting, c.stopJoins = context.WithCancel(c.life)
	if config.OnBroadcast != nil {
		c.broadcasts = make(chan func(), 1024)
		// Close does not wait for it: the callback may call Close.
		go c.deliverBroadcasts()
	}
	c.workers.Go(c.follow)
	return c, nil
}

// Close ends joins in flight, waits until every queued save and leave is
// answered, and disconnects. Call Leave for each player first: other sessions
// stay locked until the sidecar gives the game up or a new client connects.
//
// If ctx ends first, unsent snapshots are dropped. The error names their players,
// and those whose leave stands refused.
func (c *Client) Close(ctx context.Context) error {
	c.stopJoins()
	c.mu.Lock()
	for c.busy() && ctx.Err() == nil {
		c.await(ctx)
	}
	var errs []error
	for _, s := range c.sessions {
		if len(s.queue) > 0 {
			errs = append(errs, fmt.Errorf("hook: closed with %d unacknowledged calls for player %q: %w",
				len(s.queue), s.player, interrupted(ctx.Err(), s.retrying)))
		} else if s.refusedLeave != nil {
			errs = append(errs, fmt.Errorf("hook: the leave of player %q was refused: %w", s.player, s.refusedLeave))
		}
	}
	c.stop()
	c.mu.Unlock()

	c.workers.Wait()
	c.wire.http.CloseIdleConnections()
	return errors.Join(errs...)
}

// busy counts a join in flight, because giving it up may queue a leave.
func (c *Client) busy() bool {
	for _, s := range c.sessions {
		if s.phase == joining || len(s.queue) > 0 {
			return true
		}
	}
	return false
}

// await lets go of c.mu until something has changed or ctx ends.
func (c *Client) await(ctx context.Context) {
	changed := c.changed
	c.mu.Unlock()
	defer c.mu.Lock()
	select {
	case <-changed:
	case <-ctx.Done():
	}
}

// wake needs c.mu.
func (c *Client) wake() {
	close(c.changed)
	c.changed = make(chan struct{})
}
