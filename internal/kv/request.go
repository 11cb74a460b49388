package kv

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/nats-io/nats.go"

	"playerbridge/internal/permit"
)

const (
	requestTimeout = 4 * time.Second
	// slowestLink, in bytes a second, gives big writes more time, so that they cannot jam.
	slowestLink = 100_000
)

// ErrSilent means that no answer came in time.
var ErrSilent = errors.New("NATS did not answer in time")

// Request is Exchange with a time limit that suits one call to JetStream.
func Request(ctx context.Context, conn *nats.Conn, msg *nats.Msg) (*nats.Msg, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout+time.Duration(len(msg.Data))*time.Second/slowestLink)
	defer cancel()
	reply, err := Exchange(ctx, conn, msg)
	if errors.Is(err, nats.ErrNoResponders) {
		return nil, fmt.Errorf("JetStream is off, has no leader or lacks the bucket: %w", err)
	}
	return reply, err
}

// Exchange sends msg and waits for the reply until ctx ends, or NATS denies a permission for it.
func Exchange(ctx context.Context, conn *nats.Conn, msg *nats.Msg) (reply *nats.Msg, err error) {
	err = permit.During(ctx, conn, func(ctx context.Context) error {
		reply, err = exchange(ctx, conn, msg)
		return err
	}, msg.Subject)
	return reply, err
}

// exchange returns when ctx ends. The client alone would wait longer, since
// it holds its lock while it writes to a stuck socket.
func exchange(ctx context.Context, conn *nats.Conn, msg *nats.Msg) (*nats.Msg, error) {
	type result struct {
		reply *nats.Msg
		err   error
	}
	done := make(chan result, 1)
	go func() {
		reply, err := conn.RequestMsgWithContext(ctx, msg)
		done <- result{reply, err}
	}()
	var r result
	select {
	case r = <-done:
	case <-ctx.Done():
		r.err = ctx.Err()
	}
	switch {
	case errors.Is(r.err, context.DeadlineExceeded):
		return nil, ErrSilent
	case errors.Is(r.err, nats.ErrReconnectBufExceeded):
		return nil, errors.New("the connection to NATS is down")
	}
	return r.reply, r.err
}

// Backoff waits before another try at a contended key, and fails after too many.
func Backoff(ctx context.Context, try int) error {
	if try == 0 {
		return nil
	}
	if try > 60 {
		return ErrConflict
	}
	select {
	case <-time.After(rand.N(time.Millisecond << min(try, 7))):
		return nil
	case <-ctx.Done():
		return fmt.Errorf("%w, and time ran out", ErrConflict)
	}
}
