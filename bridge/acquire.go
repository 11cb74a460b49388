package bridge

import (
	"context"
	"errors"
	"time"

	"playerbridge/internal/cluster"
	"playerbridge/lock"
)

const (
	// askWait is how long an owner gets to say whether it still uses a lock.
	askWait = 1500 * time.Millisecond
	// maxAsks bounds a join that keeps finding another owner.
	maxAsks = 5
)

// acquire takes the lock, asking each owner that it finds to let go.
func (b *Bridge) acquire(ctx context.Context, s *session, req JoinRequest, ahead *headStart) (entry lock.Entry, err error) {
	began, asked := time.Now(), false
	defer func() {
		if asked && b.cfg.ProxyMode {
			b.metrics.handoffs.observe(began, "ok", err)
		}
	}()
	deadline := began.Add(seconds(b.cfg.RPCTimeoutSeconds))
	rule := b.joinRule(ctx, s, req)
	entry, err = b.cluster.Players.Peek(ctx, s.Player)
	if err != nil {
		return entry, err
	}
	for asks := 1; ; asks++ {
		var (
			answer  cluster.Answer
			refusal error
			owner   = entry.Holder
		)
		if _, err := rule(entry.Record); !isLocked(err) {
			entry, err = b.take(ctx, s, entry, rule)
			if !isLocked(err) {
				return entry, err
			}
			owner = entry.Holder
		}
		if b.mayTakeOver(ctx, *owner) {
			entry, err = b.takeOver(ctx, s, req, entry)
		} else {
			if asked = true; b.cfg.ProxyMode {
				ahead.begin(entry.Snapshot, b.filterOf(s.Login))
			}
			if answer, refusal = b.askOwner(ctx, s, req, *owner, deadline); answer.Record != nil {
				if entry, err := b.cluster.Players.Decode(ctx, s.Player, answer.Record, answer.Revision); err == nil {
					return entry, nil
				}
			}
			entry, err = b.take(ctx, s, entry, rule)
		}
		switch {
		case !isLocked(err):
			return entry, err
		case refusal != nil && entry.HeldBy(owner.Session):
			return entry, refusal
		case answer.Taken, asks == maxAsks:
			// Asking the join that won the race would only send the player to and fro.
			return entry, &cluster.HeldError{Server: entry.Holder.Server}
		}
	}
}

// joinRule writes even when the record names the session already, unless the
// game has the player: that write defeats an Abandon that is still on its way.
func (b *Bridge) joinRule(ctx context.Context, s *session, req JoinRequest) lock.Rule {
	return func(r lock.Record) (lock.Record, error) {
		switch now := b.sessions.view(s).phase; {
		case now == live && r.HeldBy(s.id):
			return r, lock.ErrRepeat
		case now != joining:
			return r, lock.ErrFenced
		}
		// Before the lock is looked at, so that no handoff starts for a join that must fail.
		if err := b.checkVersion(ctx, r.Snapshot, req.DataVersion); err != nil {
			return r, err
		}
		if err := b.checkSize(r.Snapshot); err != nil {
			return r, err
		}
		return r.Join(b.holder(s, req), req.Name)
	}
}

// take applies a rule that may give s the lock, and notes an unknown outcome.
func (b *Bridge) take(ctx context.Context, s *session, from lock.Entry, rule lock.Rule) (lock.Entry, error) {
	var refusal error
	entry, err := b.cluster.Players.Update(ctx, s.Player, from, func(r lock.Record) (next lock.Record, _ error) {
		next, refusal = rule(r)
		return next, refusal
	})
	switch {
	case errors.Is(err, lock.ErrRepeat):
		return entry, nil
	case errors.Is(err, lock.ErrFenced):
		b.settleSoon(s)
		return entry, errSessionEnded
	case err != nil && refusal == nil:
		b.sessions.change(s, func(s *state) { s.doubt = true })
	}
	return entry, err
}

func (b *Bridge) holder(s *session, req JoinRequest) lock.Holder {
	return lock.Holder{Session: s.id, Folder: b.folder.ID(), Since: time.Now().UnixMilli(), Files: req.files}
}

// askOwner returns a nil refusal if the lock may have moved, and otherwise what to tell the player.
func (b *Bridge) askOwner(ctx context.Context, s *session, req JoinRequest, owner lock.Holder, deadline time.Time) (_ cluster.Answer, refusal error) {
	left := time.Until(deadline)
	q := cluster.Question{Op: cluster.Yield, Player: s.Player, Holder: owner, Wait: min(askWait, left)}
	if b.cfg.ProxyMode {
		heir := b.holder(s, req)
		q.Op, q.Wait, q.Reason = cluster.Handoff, left, cluster.HandoffReason(b.cfg.Server)
		q.Heir, q.Name = &heir, req.Name
	}
	answer, err := b.cluster.Ask(ctx, q)
	return answer, cluster.Refusal(q, answer, err)
}

func isLocked(err error) bool {
	_, ok := errors.AsType[*lock.LockedError](err)
	return ok
}
