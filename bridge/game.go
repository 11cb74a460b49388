package bridge

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"
)

// declareTimeout bounds the calls to NATS that a declaration waits for.
const declareTimeout = 10 * time.Second

// Declared is the answer to a declaration.
type Declared struct {
	// Released lists the sessions that the game did not declare. They end at their last save.
	Released []Login `json:"released"`
	// Fenced lists the declared sessions that hold no lock, which the game must end.
	Fenced []Login `json:"fenced"`
}

// Online lists the sessions that the game has, as far as the sidecar knows.
func (b *Bridge) Online() []Login {
	return b.sessions.list(func(s *session) bool { return s.phase == live })
}

// Declare tells the sidecar which sessions the game has. It releases all others.
func (b *Bridge) Declare(ctx context.Context, online []Login) (Declared, error) {
	declared := make(map[Login]bool, len(online))
	for i, login := range online {
		if err := login.clean(); err != nil {
			return Declared{}, invalid(fmt.Errorf("online[%d]: %w", i, err))
		}
		declared[login] = true
	}
	if err := ctx.Err(); err != nil {
		// The hook has moved on, and may have sessions by now that the list lacks.
		return Declared{}, explain(err)
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), declareTimeout)
	defer cancel()

	answer := Declared{Released: []Login{}, Fenced: []Login{}}
	gone := func(login Login) bool { return !declared[login] }
	b.sessions.setGone(gone)
	dropped := b.drop("", gone)
	for _, s := range dropped {
		answer.Released = append(answer.Released, s.Login)
	}
	b.settleNow(ctx, dropped)

	var mu sync.Mutex
	err := each(ctx, slices.Collect(maps.Keys(declared)), func(login Login) error {
		s, err := b.recognise(ctx, login, false)
		if err != nil && explain(err).Code != Unreadable {
			return err
		}
		if s == nil || b.sessions.view(s).mustEnd() {
			mu.Lock()
			defer mu.Unlock()
			answer.Fenced = append(answer.Fenced, login)
		}
		return nil
	})
	if err != nil {
		return Declared{}, explain(err)
	}
	b.foundAllSessions()
	for _, list := range [][]Login{answer.Released, answer.Fenced} {
		slices.SortFunc(list, func(a, b Login) int {
			return cmp.Or(cmp.Compare(a.Player, b.Player), cmp.Compare(a.Session, b.Session))
		})
	}
	return answer, nil
}

// gameDied releases every session, and leaves a kick in case the game comes back.
func (b *Bridge) gameDied() {
	why := fmt.Sprintf("the game's event stream was closed for gameTimeoutSeconds (%d)", b.cfg.GameTimeoutSeconds)
	all := func(Login) bool { return true }
	b.sessions.setGone(all)
	dropped := b.drop("this server was taken for stopped; join again", all)
	if len(dropped) > 0 || !b.folder.Journal.Complete() {
		b.log.Warn("releasing the game's sessions", "sessions", len(dropped), "reason", why)
	}
	b.settleSoon(dropped...)
}

// drop ends the live sessions that the game no longer has. Their locks are still to be settled.
func (b *Bridge) drop(kick string, gone func(Login) bool) []*session {
	dropped := b.sessions.pick(func(login Login, s *state) bool {
		if !gone(login) {
			return false
		}
		if kick == "" {
			s.requests = [eventKinds]string{}
		}
		if s.phase != live {
			return false
		}
		s.phase, s.requests = ending, [eventKinds]string{kickEvent: kick}
		return true
	})
	if len(dropped) > 0 {
		// Once a release may be on its way, no restart may accept a save of that session.
		b.folder.Journal.Sync()
	}
	return dropped
}
