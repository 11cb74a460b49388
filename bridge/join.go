package bridge

import (
	"context"
	"errors"
	"time"

	"playerbridge/codec"
	"playerbridge/internal/cluster"
	"playerbridge/internal/names"
	"playerbridge/lock"
)

const (
	// askWait is how long an owner gets to say whether it still uses a lock.
	askWait = 1500 * time.Millisecond
	// maxAsks bounds a join that keeps finding another owner.
	maxAsks = 5
)

// JoinRequest asks for a player's lock and state.
type JoinRequest struct {
	Login
	// Name is the player's name, if the game knows one.
	Name string
	// DataVersion is the game's, or 0.
	DataVersion int32
}

// Joined is a player whom the game may now let in.
type Joined struct {
	Revision uint64
	// Snapshot is nil for a new player.
	Snapshot codec.Parts
}

// clean checks a login, and gives the player's id its one spelling.
func (l *Login) clean() (err error) {
	if l.Player, err = names.Player(l.Player); err != nil {
		return err
	}
	return names.Check("session", l.Session)
}

// Join takes the player's lock and returns their last acknowledged state.
func (b *Bridge) Join(ctx context.Context, req JoinRequest) (Joined, error) {
	err := req.clean()
	if err == nil && req.Name != "" {
		err = names.Check("name", req.Name)
	}
	if err != nil {
		return Joined{}, invalid(err)
	}
	joined, err := b.join(ctx, req)
	if err != nil {
		refusal := explain(err)
		b.log.Info("join refused", "player", req.Player, "session", req.Session, "code", refusal.Code, "reason", refusal.Message)
		return Joined{}, refusal
	}
	b.log.Info("joined", "player", req.Player, "session", req.Session, "name", req.Name, "revision", joined.Revision)
	return joined, nil
}

func (b *Bridge) join(ctx context.Context, req JoinRequest) (Joined, error) {
	if err := b.gate.enter(ctx); err != nil {
		return Joined{}, err
	}
	s, before := b.sessions.open(req.Login, func(s *state) { s.joins, s.tries = s.joins+1, s.tries+1 })
	defer b.finishJoin(s)
	if before.phase > live {
		return Joined{}, errSessionEnded
	}
	if b.vault.Has(s.Player) {
		return Joined{}, errors.New("the player's last save is still being replayed from the vault")
	}
	entry, err := b.acquire(ctx, s, req)
	if err != nil {
		return Joined{}, err
	}
	b.sessions.change(s, func(st *state) {
		st.doubt = true
		st.see(s.id, entry)
	})
	if entry.Snapshot == nil {
		if err := b.checkBucket(ctx); err != nil {
			return Joined{}, err
		}
	}
	parts, err := entry.Snapshot.Unpack()
	if err != nil {
		return Joined{}, err
	}
	if before.phase == joining && b.vault.Lost(s.Player) {
		// The lock was free, so an admin has dealt with the loss.
		if err := b.vault.Settle(s.Player); err != nil {
			return Joined{}, err
		}
	}
	after := b.sessions.change(s, func(st *state) {
		if st.phase == joining && ctx.Err() == nil {
			st.phase, st.given = live, true
		}
	})
	if after.phase == joining {
		return Joined{}, ctx.Err()
	}
	if after.phase != live {
		return Joined{}, errSessionEnded
	}
	return Joined{Revision: entry.Revision, Snapshot: parts}, nil
}

var errSessionEnded = refuse(Fenced, "this session has ended; a new login needs a new session")

// finishJoin frees a lock that a failed join took, or may yet take.
func (b *Bridge) finishJoin(s *session) {
	switch after := b.sessions.change(s, func(s *state) { s.joins-- }); {
	case after.inUse():
	case after.doubt:
		b.settleSoon(s)
	default:
		b.sessions.forget(s, after.tries)
	}
}

// acquire takes the lock, asking each owner that it finds to let go.
func (b *Bridge) acquire(ctx context.Context, s *session, req JoinRequest) (lock.Entry, error) {
	entry, err := b.cluster.Players.Peek(ctx, s.Player)
	for asks := 1; err == nil; asks++ {
		var refusal error
		asked := entry.Holder
		if _, err := b.joinRule(s, req)(entry.Record); isLocked(err) {
			refusal = b.askOwner(ctx, s, *asked)
		}
		entry, err = b.take(ctx, s, entry, b.joinRule(s, req))
		switch {
		case !isLocked(err):
			return entry, err
		case refusal != nil && entry.HeldBy(asked.Session):
			return entry, refusal
		case asks == maxAsks:
			return entry, locked(*entry.Holder, "")
		}
		err = nil
	}
	return entry, err
}

// joinRule writes even when the record names the session already, unless the
// game has the player: that write defeats an Abandon that is still on its way.
func (b *Bridge) joinRule(s *session, req JoinRequest) lock.Rule {
	return func(r lock.Record) (lock.Record, error) {
		switch now := b.sessions.view(s).phase; {
		case now == live && r.HeldBy(s.id):
			return r, lock.ErrRepeat
		case now != joining:
			return r, lock.ErrFenced
		}
		return r.Join(b.holder(s), req.Name)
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

func (b *Bridge) holder(s *session) lock.Holder {
	return lock.Holder{Session: s.id, Folder: b.folder.ID, Since: time.Now().UnixMilli()}
}

// askOwner returns nil if the lock may be free now, and otherwise what to tell the player.
func (b *Bridge) askOwner(ctx context.Context, s *session, owner lock.Holder) error {
	answer, err := b.cluster.Ask(ctx, cluster.Question{Op: cluster.Yield, Player: s.Player, Holder: owner, Wait: askWait})
	switch {
	case err != nil:
		return locked(owner, "that server does not answer; it may have newer progress, so try again when it is back, or ask an admin")
	case !answer.Done:
		return locked(owner, answer.Reason)
	}
	return nil
}

func isLocked(err error) bool {
	_, ok := errors.AsType[*lock.LockedError](err)
	return ok
}
