package hook

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"time"
)

// silenceLimit is three missed keep-alives, and half the sidecar's default gameTimeoutSeconds.
var silenceLimit = 15 * time.Second

var (
	errConnecting = errors.New("still connecting to the sidecar")
	errSilent     = errors.New("the sidecar has gone silent")
)

// follow keeps the event stream open for the client's life.
func (c *Client) follow() {
	var retry backoff
	for first := true; ; first = false {
		worked, err := c.listen()
		if c.life.Err() != nil {
			return
		}
		c.setDeclared(fmt.Errorf("no event stream from the sidecar: %w", err))
		if worked || first {
			c.log.Warn("no event stream from the sidecar; trying again", "error", err)
			retry = backoff{}
		}
		// What killed the stream has probably killed these too.
		c.wire.http.CloseIdleConnections()
		if !retry.pause(c.life) {
			return
		}
	}
}

// listen serves one stream until it ends, and says whether its declaration succeeded.
func (c *Client) listen() (declared bool, err error) {
	ctx, cancel := context.WithCancelCause(c.life)
	defer cancel(nil)
	watchdog := time.AfterFunc(silenceLimit, func() { cancel(errSilent) })
	defer watchdog.Stop()

	stream, err := c.wire.open(ctx, "/v1/events")
	if err != nil {
		return false, cmp.Or(context.Cause(ctx), err)
	}
	defer func() { _ = stream.Close() }()

	// Events flow while the declaration waits for NATS.
	var declaration sync.WaitGroup
	declaration.Go(func() { declared = c.declare(ctx) })
	cancel(readEvents(stream, func() { watchdog.Reset(silenceLimit) }, c.dispatch))
	declaration.Wait()
	return declared, context.Cause(ctx)
}

// dispatch passes on one event of the game's stream.
func (c *Client) dispatch(e serverEvent) {
	var body struct {
		Session, Reason, Server, Channel string
		Message                          json.RawMessage
	}
	switch {
	case json.Unmarshal([]byte(e.data), &body) != nil:
	case e.kind != "broadcast":
		c.receive(body.Session, event{e.kind, body.Reason})
	case c.config.OnBroadcast != nil:
		select {
		case c.broadcasts <- func() { c.config.OnBroadcast(body.Server, body.Channel, body.Message) }:
		default:
			// Waiting for a slow callback would hold up releases and kicks.
			c.log.Warn("dropped a broadcast, because OnBroadcast is behind", "channel", body.Channel)
		}
	}
}

func (c *Client) deliverBroadcasts() {
	for {
		select {
		case deliver := <-c.broadcasts:
			deliver()
		case <-c.life.Done():
			return
		}
	}
}

type serverEvent struct{ id, kind, data string }

// readEvents parses server-sent events, calls alive for each line, and returns why the stream ended.
func readEvents(stream io.Reader, alive func(), handle func(serverEvent)) error {
	lines := bufio.NewScanner(stream)
	lines.Buffer(nil, 4<<20)
	var e serverEvent
	for lines.Scan() {
		alive()
		switch field, value, _ := strings.Cut(lines.Text(), ":"); {
		case field == "id":
			e.id = strings.TrimSpace(value)
		case field == "event":
			e.kind = strings.TrimSpace(value)
		case field == "data":
			e.data += value + "\n"
		case lines.Text() == "":
			handle(e)
			e = serverEvent{}
		}
	}
	return cmp.Or(lines.Err(), io.EOF)
}

// declare tells the sidecar which sessions the game has, until that succeeds or ctx ends.
func (c *Client) declare(ctx context.Context) bool {
	var retry backoff
	for {
		err := c.declareOnce(ctx)
		if ctx.Err() != nil {
			return false
		}
		c.setDeclared(err)
		if err == nil {
			return true
		}
		if !retry.pause(ctx) {
			return false
		}
	}
}

func (c *Client) declareOnce(ctx context.Context) error {
	type entry struct {
		Player  string `cbor:"player"`
		Session string `cbor:"session"`
	}
	online := []entry{}
	// A join that is in flight now can land after the sidecar has looked and before
	// its answer is here, so "fenced" counts only for sessions that have joined by now.
	joined := map[string]bool{}
	c.mu.Lock()
	for _, s := range c.sessions {
		online = append(online, entry{s.player, s.id})
		joined[s.id] = s.phase != joining
	}
	c.mu.Unlock()

	var answer struct {
		Fenced []entry `cbor:"fenced"`
	}
	if err := c.wire.call(ctx, slowTimeout, http.MethodPut, "/v1/game", map[string]any{"online": online}, &answer); err != nil {
		return err
	}
	for _, fenced := range answer.Fenced {
		if joined[fenced.Session] {
			c.receive(fenced.Session, event{kick, "the session ended while the game was out of touch with its sidecar"})
		}
	}
	return nil
}

// setDeclared lets joins through, or holds them back for the given cause.
func (c *Client) setDeclared(cause error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.undeclared = cause
	c.wake()
}
