package bridge

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"playerbridge/codec"
	"playerbridge/internal/kv"
	"playerbridge/lock"
	"playerbridge/vault"
)

const (
	// workers is how many players a recovery handles at once.
	workers       = 32
	sweepInterval = time.Minute
)

// keepRecovered opens the gate each time it has caught up with NATS.
func (b *Bridge) keepRecovered(ctx context.Context) {
	for b.gate.work.wait(ctx, time.Hour) {
		p, due := b.gate.begin()
		if !due {
			continue
		}
		err := b.recover(ctx, p.full)
		if ctx.Err() != nil {
			return
		}
		b.gate.finish(p, err)
		if err == nil {
			b.sweepSoon.send()
		} else if signal(nil).wait(ctx, retryInterval) {
			b.gate.work.send()
		}
	}
}

// recover is one pass. With full, NATS may have lost writes, or be another than the others see.
func (b *Bridge) recover(ctx context.Context, full bool) error {
	if full {
		if err := b.custody.Muster(ctx); err != nil {
			b.contact.poke.send()
			return err
		}
	}
	if err := b.reconcile(ctx, full); err != nil {
		return err
	}
	return b.custody.Players.Settle(ctx)
}

// reconcile replays the vault, then frees the locks that the game does not use.
// With full, it also checks that the game's sessions still hold theirs.
func (b *Bridge) reconcile(ctx context.Context, full bool) error {
	var replayErr error
	// The record of a session from before a restart was only read, and may be newer than any that we wrote.
	began := max(b.cluster.Players.Newest(), b.sessions.newest())
	if err := each(ctx, b.vault.Players(), func(player string) error { return b.replay(ctx, player) }); err != nil {
		replayErr = fmt.Errorf("cannot replay the vault: %w", err)
		// No heartbeat notices that this bucket is gone. If this fails too, the next pass says so.
		_ = b.cluster.EnsureOthers(ctx)
	}
	// A write that has just succeeded has shown that its session holds the lock.
	open := b.sessions.pick(func(_ Login, s *state) bool {
		return s.phase != over && (full && s.entry.Revision <= began || !s.inUse())
	})
	err := b.settleAll(ctx, open)
	if err == nil {
		err = each(ctx, b.vault.Damaged(), func(player string) error { return b.settleLoss(ctx, player) })
	}
	if replayErr == nil {
		b.silent.Store(false)
	}
	if replayErr == nil && err != nil {
		return fmt.Errorf("cannot check this server's locks: %w", err)
	}
	return replayErr
}

func (b *Bridge) replay(ctx context.Context, player string) error {
	ctx, done := b.budget.Open(ctx)
	defer done()
	kept := &aside{replay: true}
	return b.vault.Drain(player, func(e vault.Entry) error {
		login := Login{e.Player, e.Session}
		s := b.sessions.find(login)
		if s == nil {
			s = b.sessions.blank(login)
		}
		verdict, err := b.apply(ctx, s, e, kept)
		if err == nil {
			b.silent.Store(false)
		}
		if verdict == nil && err == nil {
			b.metrics.replays.Inc()
			b.log.Info("replayed from the vault", "player", e.Player, "session", e.Session, "seq", e.Seq)
		}
		return err
	})
}

// settleLoss stops reporting a damaged vault file once this server has lost the player's lock.
func (b *Bridge) settleLoss(ctx context.Context, player string) error {
	_, err := b.cluster.Players.Prove(ctx, player, lock.Entry{}, func(r lock.Record) (lock.Record, error) {
		if r.Holder != nil && r.Holder.Server == b.cfg.Server {
			return r, errKeep
		}
		return r, lock.ErrFenced
	})
	switch {
	case errors.Is(err, lock.ErrFenced):
		return b.acceptLoss(player)
	case errors.Is(err, errKeep), errors.Is(err, codec.ErrUnreadable):
		return nil
	}
	return err
}

// acceptLoss gives up a damaged vault file. The world's files may now be the only copy of its save.
func (b *Bridge) acceptLoss(player string) error {
	if err := b.forgetFiles(player); err != nil {
		return err
	}
	return b.vault.Settle(player)
}

// keepSwept does the slow chores, which no join waits for.
func (b *Bridge) keepSwept(ctx context.Context) {
	// A declaration completes the journal, but does not find the locks that it lost.
	lost := b.forgetful
	for b.sweepSoon.wait(ctx, sweepInterval) {
		if !b.gate.linked() {
			continue
		}
		var err error
		if lost {
			err = b.findLocks(ctx)
			lost = err != nil
		}
		if err = errors.Join(err, b.cluster.Players.Sweep(ctx), b.custody.Sweep(ctx)); err != nil && ctx.Err() == nil {
			b.log.Debug("a chore failed and will be tried again", "reason", err)
		}
		signal(nil).wait(ctx, time.Second)
	}
}

// findLocks scans the bucket for the locks that the journal lost.
func (b *Bridge) findLocks(ctx context.Context) error {
	held, err := b.cluster.Players.Find(ctx, func(s lock.Summary) bool {
		return s.Holder != nil && s.Holder.Server == b.cfg.Server && s.Holder.Folder == b.folder.ID()
	})
	if err != nil {
		return err
	}
	err = each(ctx, held, func(found lock.Summary) error {
		// Until the game has declared its sessions, this takes the session for live.
		s, err := b.recognise(ctx, Login{found.Player, found.Holder.ID}, false)
		if errors.Is(err, codec.ErrUnreadable) {
			return nil
		}
		if err != nil {
			return err
		}
		if b.sessions.find(s.Login) != s {
			return nil
		}
		return b.settle(ctx, s, takenAway)
	})
	if err == nil {
		b.foundAllSessions()
	}
	return err
}

// foundAllSessions notes that the journal lacks no session any more.
func (b *Bridge) foundAllSessions() {
	b.folder.Journal.SetComplete()
	b.streams.forgetDead()
}

// each runs do for all items, several at once, and returns the first error.
// One item's failure does not hold up the others, unless NATS is silent.
func each[T any](ctx context.Context, items []T, do func(T) error) error {
	var (
		wg     sync.WaitGroup
		next   atomic.Int64
		silent atomic.Bool
		first  atomic.Pointer[error]
	)
	for range min(workers, len(items)) {
		wg.Go(func() {
			for i := int(next.Add(1)) - 1; i < len(items) && !silent.Load(); i = int(next.Add(1)) - 1 {
				err := ctx.Err()
				if err == nil {
					err = do(items[i])
				}
				if err != nil {
					first.CompareAndSwap(nil, &err)
					silent.CompareAndSwap(false, errors.Is(err, kv.ErrSilent))
				}
			}
		})
	}
	wg.Wait()
	if err := first.Load(); err != nil {
		return *err
	}
	return nil
}
