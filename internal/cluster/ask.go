package cluster

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go"

	"playerbridge/codec"
	"playerbridge/internal/kv"
	"playerbridge/internal/names"
	"playerbridge/lock"
)

const (
	questionKind codec.Kind = 'Q'
	answerKind   codec.Kind = 'A'
)

// Op is what a question asks of a sidecar.
type Op string

const (
	// Yield asks it to free a lock that its game does not use.
	Yield Op = "yield"
	// Check says that an admin has changed the record, and the session may have to be kicked.
	Check Op = "check"
	// Handoff asks it to have its game release the player.
	Handoff Op = "handoff"
	// Waiting asks whether its join still waits for a handoff.
	Waiting Op = "waiting"
	// Capture asks it to have its game save the player now.
	Capture Op = "capture"
	// Survey asks it to look for its own writes in the bucket of the Kind in Reason. It is about no session.
	Survey Op = "survey"
)

// Question is about one session of the sidecar that is asked.
type Question struct {
	Op     Op          `cbor:"1,keyasint"`
	Player string      `cbor:"2,keyasint"`
	Holder lock.Holder `cbor:"3,keyasint"`
	// Wait is how long the asker waits for the answer.
	Wait   time.Duration `cbor:"4,keyasint"`
	Reason string        `cbor:"5,keyasint,omitempty"`
	// Heir is the join that is to get the lock in a handoff, and Name is the player's name in it.
	Heir *lock.Holder `cbor:"6,keyasint,omitempty"`
	Name string       `cbor:"7,keyasint,omitempty"`
}

// Answer is a hint, unless it has the Record: only that says who holds a lock.
type Answer struct {
	// Done means that the record is worth reading again.
	Done bool `cbor:"1,keyasint,omitempty"`
	// Reason says why not, when it is more than that the player is online.
	Reason string `cbor:"2,keyasint,omitempty"`
	// TimedOut means that the game did not do its part in time.
	TimedOut bool `cbor:"3,keyasint,omitempty"`
	// Taken means that another join got the lock.
	Taken bool `cbor:"4,keyasint,omitempty"`
	// Record is the value that names the heir, as it was written at Revision.
	Record   []byte `cbor:"5,keyasint,omitempty"`
	Revision uint64 `cbor:"6,keyasint,omitempty"`
}

// Ask puts a question to the holder's sidecar. It returns nats.ErrNoResponders
// if that is not connected, and kv.ErrSilent if it does not answer.
func (c *Cluster) Ask(ctx context.Context, q Question) (Answer, error) {
	// The margin lets an answer that was sent at the last moment arrive.
	ctx, cancel := context.WithTimeout(ctx, q.Wait+250*time.Millisecond)
	defer cancel()
	var answer Answer
	reply, err := kv.Exchange(ctx, c.conn, &nats.Msg{Subject: c.askSubject(q.Holder.Server), Data: codec.Seal(questionKind, q)})
	if err != nil {
		return answer, err
	}
	return answer, codec.Open(answerKind, reply.Data, &answer)
}

// AnswerQuestions passes each question for server to handle, which must not
// block. It calls reply at most once, from any goroutine. For an answer with a
// Record, reply waits a moment, and reports false if the asker is surely gone.
func (c *Cluster) AnswerQuestions(server string, handle func(q Question, reply func(Answer) bool)) error {
	_, err := c.conn.Subscribe(c.askSubject(server), func(msg *nats.Msg) {
		var q Question
		// An answer that is not sent is a silence, which the asker expects.
		reply := func(a Answer) bool {
			if a.Record == nil {
				return msg.Respond(codec.Seal(answerKind, a)) == nil
			}
			// Nobody answers this request. Only NATS does, if the asker's connection is gone.
			ctx, cancel := context.WithTimeout(context.Background(), 250*time.Millisecond)
			defer cancel()
			_, err := kv.Exchange(ctx, c.conn, &nats.Msg{Subject: msg.Reply, Data: codec.Seal(answerKind, a)})
			return !errors.Is(err, nats.ErrNoResponders)
		}
		if err := codec.Open(questionKind, msg.Data, &q); err != nil {
			reply(Answer{Reason: "it cannot read the request: " + err.Error()})
			return
		}
		handle(q, reply)
	})
	return err
}

func (c *Cluster) askSubject(server string) string {
	return c.subjects + "server." + names.Token(server)
}
