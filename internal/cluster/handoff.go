package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"

	"playerbridge/internal/kv"
	"playerbridge/internal/names"
	"playerbridge/internal/permit"
)

// maxHops bounds how often a handoff follows a lock that has moved.
const maxHops = 5

// ErrHandoffTimeout means that the holder did not let go in time.
var ErrHandoffTimeout = errors.New("the handoff timed out")

// HeldError means that the holder's sidecar cannot let go, however long one waits.
type HeldError struct {
	Server, Reason string
	// Denied means that Reason names a NATS permission.
	Denied bool
}

func (e *HeldError) Error() string {
	text := "the player is already on server " + names.Show(e.Server)
	if e.Reason != "" {
		text += ", but " + e.Reason
	}
	return text
}

// Refusal turns the outcome of asking for a lock into nil (the lock may have
// moved), ErrHandoffTimeout or a *HeldError.
func Refusal(q Question, answer Answer, err error) error {
	server := names.Show(q.Holder.Server)
	switch {
	case q.Op == Handoff && errors.Is(err, kv.ErrSilent):
		return fmt.Errorf("%w: server %s did not answer; try again", ErrHandoffTimeout, server)
	case permit.Denied(err):
		return &HeldError{Server: q.Holder.Server, Reason: "that server cannot be asked: " + err.Error(), Denied: true}
	case err != nil:
		return &HeldError{Server: q.Holder.Server, Reason: "that server does not answer; it may have newer progress, so try again when it is back, or ask an admin"}
	case answer.TimedOut:
		return fmt.Errorf("%w: server %s has not saved and released the player yet; try again", ErrHandoffTimeout, server)
	case !answer.Done:
		return &HeldError{Server: q.Holder.Server, Reason: answer.Reason}
	}
	return nil
}

// HandedOff is the result of a handoff that no join asked for.
type HandedOff struct {
	Player string `json:"player"`
	// Released is false if nobody had the player, or the destination has them already.
	Released bool   `json:"released"`
	From     string `json:"from,omitempty"`
}

// Handoff has the holder save the player and let go, unless the holder is server to.
func (c *Cluster) Handoff(ctx context.Context, player, to string, wait time.Duration) (HandedOff, error) {
	result := HandedOff{Player: player}
	deadline := time.Now().Add(wait)
	entry, err := c.Players.Get(ctx, player)
	// A trigger that comes late must not throw the player off their destination.
	if err != nil || entry.Holder == nil || entry.Holder.Server == to {
		return result, err
	}
	q := Question{Op: Handoff, Player: player, Holder: *entry.Holder, Reason: HandoffReason(to)}
	for range maxHops {
		q.Wait = time.Until(deadline)
		answer, askErr := c.Ask(ctx, q)
		if entry, err = c.Players.Get(ctx, player); err != nil {
			return result, err
		}
		if !entry.HeldBy(q.Holder.Session) {
			return HandedOff{Player: player, Released: true, From: q.Holder.Server}, nil
		}
		if err := Refusal(q, answer, askErr); err != nil {
			return result, err
		}
	}
	return result, &HeldError{Server: q.Holder.Server}
}

// HandoffReason is the reason that the game is given with its release event.
func HandoffReason(to string) string {
	if to == "" {
		return "handoff"
	}
	return "handoff to " + to
}

// AnswerTriggers has one sidecar of the cluster handle each message on the
// public handoff subject. handle must not block.
func (c *Cluster) AnswerTriggers(handle func(body []byte, reply func([]byte))) error {
	_, err := c.conn.QueueSubscribe(c.subjects+"handoff", "bridge", func(msg *nats.Msg) {
		// A proxy need not ask for a reply.
		handle(msg.Data, func(answer []byte) { _ = msg.Respond(answer) })
	})
	return err
}
