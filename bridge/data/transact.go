package data

import (
	"context"
	"crypto/sha256"
	"errors"
	"hash/crc32"
	"slices"
	"time"

	"playerbridge/bridge"
	"playerbridge/codec"
	"playerbridge/internal/kv"
	"playerbridge/internal/names"
)

const (
	receiptKind   codec.Kind = 'T'
	receiptPrefix            = "q."
	// requestWindow is how long a requestId is remembered.
	requestWindow = time.Hour
)

// A receipt is stored under a requestId, in the same batch as the changes. So it exists just if they were made.
type receipt struct {
	outcome
	Request [sha256.Size]byte `cbor:"3,keyasint"`
}

// Transact makes all changes or none. With a requestID, a repeat returns the first one's results and changes nothing.
func (s *Store) Transact(ctx context.Context, changes []Change, requestID string) ([]Result, error) {
	p, err := s.plan(changes, requestID)
	if err != nil {
		return nil, err
	}
	results, err := s.transact(ctx, p, requestID)
	return results, explain(err)
}

func (s *Store) transact(ctx context.Context, p *plan, requestID string) ([]Result, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	if err := p.ready(ctx, requestID); err != nil {
		return nil, err
	}
	done, err := s.takeTurns(ctx, p)
	if err != nil {
		return nil, err
	}
	defer done()
	note := kv.Write{Key: receiptPrefix + names.Token(requestID), TTL: requestWindow}
	for try := 0; ctx.Err() == nil; try++ {
		// The pauses stay short, so that a busy sidecar cannot keep another from ever winning.
		_ = kv.Backoff(ctx, min(try, 4))
		results, err := p.attempt(ctx, requestID != "", note)
		_, refused := errors.AsType[*bridge.Error](err)
		conflict := errors.Is(err, kv.ErrConflict)
		if requestID != "" && (refused || conflict) {
			// Read after the documents, this cannot miss a first try that changed them.
			stored, err := p.shelf.get(ctx, note.Key)
			if note.Revision = stored.Revision; err != nil || stored.Data != nil {
				return p.repeat(stored, err)
			}
		}
		if !conflict {
			return results, err
		}
	}
	return nil, refuse(bridge.NotReady, "others kept changing the document for %v, and this request changed nothing; try again", callTimeout)
}

func (p *plan) ready(ctx context.Context, requestID string) error {
	has, err := p.shelf.ready(ctx)
	switch {
	case err != nil:
		return err
	case !has.Batches && (len(p.targets) > 1 || requestID != ""):
		return badRequest("a requestId, or a transaction on several documents, needs the atomic batches of NATS 2.12 or later; upgrade the NATS server")
	case !has.TTLs && slices.ContainsFunc(p.targets, func(t target) bool { return t.t.TTLSeconds > 0 }):
		return badRequest("ttlSeconds needs NATS 2.11 or later; upgrade the NATS server")
	}
	return nil
}

// takeTurns keeps this sidecar's own calls from making each other's writes fail. Safety does not rest on it.
func (s *Store) takeTurns(ctx context.Context, p *plan) (done func(), err error) {
	var wanted, held []int
	for _, target := range p.targets {
		wanted = append(wanted, stripe(target, len(s.turns)))
	}
	done = func() {
		for _, i := range held {
			<-s.turns[i]
		}
	}
	slices.Sort(wanted)
	for _, i := range slices.Compact(wanted) {
		select {
		case s.turns[i] <- struct{}{}:
			held = append(held, i)
		case <-ctx.Done():
			done()
			return nil, errors.New("too many requests wait for the same document, and this one changed nothing")
		}
	}
	return done, nil
}

func stripe(t target, stripes int) int {
	return int(crc32.ChecksumIEEE([]byte(t.t.key(t.id))) % uint32(stripes))
}

// attempt reads, computes and commits once. It returns kv.ErrConflict if something was written in between.
func (p *plan) attempt(ctx context.Context, withReceipt bool, note kv.Write) (_ []Result, err error) {
	stored := make([]kv.Value, len(p.targets))
	for i, target := range p.targets {
		if stored[i], err = p.shelf.get(ctx, target.t.key(target.id)); err != nil {
			return nil, err
		}
	}
	o, writes, err := p.run(stored)
	if err != nil {
		return nil, err
	}
	if withReceipt {
		note.Data = codec.Seal(receiptKind, receipt{o, p.digest()})
		writes = append(writes, note)
	}
	if len(writes) == 1 && writes[0].Check {
		return p.results(o, 0), nil
	}
	last, err := p.shelf.commit(ctx, writes...)
	for _, target := range p.targets {
		target.t.cache.invalidate(target.id)
	}
	if _, refused := errors.AsType[*bridge.Error](err); err != nil && !refused && !errors.Is(err, kv.ErrConflict) {
		// Not a refusal, so that nobody looks for a receipt that may be on its way.
		err = errors.New("the write may or may not have been stored, so repeat it only with a requestId: " + err.Error())
	}
	if err != nil {
		return nil, err
	}
	return p.results(o, last+1-uint64(len(writes))), nil
}

func (p *plan) repeat(stored kv.Value, err error) ([]Result, error) {
	var r receipt
	if err != nil {
		return nil, err
	}
	if err := codec.Open(receiptKind, stored.Data, &r); err != nil {
		return nil, refuse(bridge.Unreadable, "this requestId was applied, and its results cannot be read: %v", err)
	}
	if r.Request != p.digest() {
		return nil, badRequest("this requestId was used for a different request, so nothing was changed")
	}
	return p.results(r.outcome, stored.Revision-uint64(len(p.targets))), nil
}

// digest is the same however a request was spaced or its keys ordered.
func (p *plan) digest() [sha256.Size]byte {
	var all []any
	for _, step := range p.steps {
		all = append(all, p.targets[step.target].t.name, p.targets[step.target].id, step.revision)
		for _, c := range slices.Concat(step.require, step.ops) {
			all = append(all, []any{c.op, c.path.String(), c.value})
		}
	}
	return sha256.Sum256(encode(all))
}
