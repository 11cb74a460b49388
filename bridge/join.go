package bridge

import (
	"cmp"
	"context"
	"errors"
	"time"

	"playerbridge/codec"
	"playerbridge/internal/names"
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
	began := time.Now()
	joined, err := b.join(ctx, req)
	b.metrics.joins.observe(began, "ok", err)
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
		// Checked in this step, so that a lapse either sees the session or stops it.
		if st.phase == joining && ctx.Err() == nil && b.lease.holds() {
			st.phase, st.given = live, true
		}
	})
	if after.phase == joining {
		return Joined{}, cmp.Or(ctx.Err(), errors.New("this server's heartbeat is overdue"))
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
