package bridge

import (
	"context"
	"errors"
	"fmt"
	"time"

	"playerbridge/backup"
	"playerbridge/codec"
	"playerbridge/lock"
	"playerbridge/vault"
)

// aside carries what is set aside from one entry of a replay to the next, so
// that each conflict backup has all that its session had saved until then.
type aside struct {
	// replay means that the entries were acknowledged, so even a stale one is kept.
	replay   bool
	session  string
	snapshot codec.Snapshot
}

// apply writes a call to the record, and makes the backup that it needs. The
// verdict is the rules' refusal, if any. After an error, apply is to be repeated.
func (b *Bridge) apply(ctx context.Context, s *session, e vault.Entry, kept *aside) (verdict, err error) {
	var entry lock.Entry
	if e.Refused {
		entry, err = b.cluster.Players.Get(ctx, s.Player)
		if err != nil && !errors.Is(err, codec.ErrUnreadable) {
			return nil, err
		}
		return lock.ErrEvicted, b.setAside(ctx, s, e, entry.Snapshot, err, kept)
	}

	var heir *claim
	entry, err = b.cluster.Players.Prove(ctx, s.Player, b.sessions.view(s).entry, func(r lock.Record) (lock.Record, error) {
		if heir = nil; e.Backup == backup.Interval && r.HeldBy(s.id) {
			r.Interval = e.Time
		}
		next, err := b.advance(ctx, s, e, r)
		if err == nil && next.Holder == nil {
			next, heir = b.bequeath(ctx, s, next)
		}
		return next, err
	})
	switch {
	case err == nil, errors.Is(err, lock.ErrRepeat):
		if heir != nil {
			heir.granted <- entry
		}
		b.sessions.change(s, func(st *state) {
			st.acknowledge(callOf(e), e.Leave)
			st.inherited = st.inherited || heir != nil
		})
		b.observe(s, entry, takenAway)
		if e.Backup == "" {
			return nil, nil
		}
		if snapshot := entry.Snapshot.With(e.Changes); snapshot != nil {
			_, err = b.backUp(ctx, e, e.Backup, snapshot)
			return nil, err
		}
		return nil, nil
	case errors.Is(err, lock.ErrStale):
		b.observe(s, entry, takenAway)
		if !kept.replay {
			return err, nil
		}
	case errors.Is(err, lock.ErrFenced):
		b.observe(s, entry, takenAway)
	case errors.Is(err, codec.ErrUnreadable):
		b.observe(s, entry, forPlayer(err).Message)
	default:
		return nil, err
	}
	return err, b.setAside(ctx, s, e, entry.Snapshot, err, kept)
}

// advance returns the record after a call.
func (b *Bridge) advance(ctx context.Context, s *session, e vault.Entry, r lock.Record) (lock.Record, error) {
	rule := r.Save
	// After a damaged vault file the lock is to stay, even if the leave itself is whole.
	// So it is if the calls that the record lacks may be in the vault of the folder that this one is a copy of.
	elsewhere := len(e.Changes) == 0 && r.HeldBy(s.id) && r.Holder.Folder != b.folder.ID() && e.Seq > r.Holder.Seq+1
	if e.Leave && !b.vault.Lost(s.Player) && !elsewhere {
		rule = r.Leave
	}
	next, err := rule(s.id, callOf(e), e.Changes)
	if err != nil {
		return next, err
	}
	for i, digest := range e.Files {
		if digest != 0 && next.Holder != nil {
			// The rule has made a copy of the holder.
			next.Holder.Files[i] = digest
		}
	}
	return next, b.pinOldVersion(ctx, s.Player, r.Snapshot, next.Snapshot)
}

const takenAway = "the session's lock was taken away"

// observe brings a session in line with a record that is known to be current.
func (b *Bridge) observe(s *session, entry lock.Entry, why string) {
	kicked := false
	b.sessions.change(s, func(st *state) {
		if entry.HeldBy(s.id) {
			st.see(s.id, entry)
			return
		}
		playing := st.phase == live && st.requests[kickEvent] == ""
		st.end(s.id, entry.Record, why)
		kicked = playing && st.requests[kickEvent] != ""
	})
	if kicked {
		b.metrics.kicks.Inc()
		b.log.Warn("kicking", "player", s.Player, "session", s.Session, "reason", why)
	}
}

// setAside keeps changes that may no longer be applied, laid over the current state. why is the record's refusal, if any.
func (b *Bridge) setAside(ctx context.Context, s *session, e vault.Entry, current codec.Snapshot, why error, kept *aside) (err error) {
	if len(e.Changes) == 0 {
		return nil
	}
	if kept.session != e.Session {
		if errors.Is(why, codec.ErrUnreadable) {
			if current, err = b.latestCopy(ctx, e.Player); err != nil {
				return err
			}
		}
		kept.session, kept.snapshot = e.Session, current
	}
	kept.snapshot = kept.snapshot.With(e.Changes)
	info, err := b.backUp(ctx, e, backup.Conflict, kept.snapshot)
	if err != nil {
		return err
	}
	b.metrics.conflicts.Inc()
	b.log.Warn("a save came too late to apply, and is kept as a pinned conflict backup",
		"player", e.Player, "session", e.Session, "seq", e.Seq, "revision", info.Revision)
	return b.cluster.Players.Outran(ctx, e.Player, why, s.id, e.Seq, info.Revision)
}

func (b *Bridge) backUp(ctx context.Context, e vault.Entry, reason string, snapshot codec.Snapshot) (backup.Info, error) {
	origin := fmt.Sprintf("%q %q %d %d %s", b.cfg.Server, e.Session, e.Seq, e.Mark, reason)
	info := backup.Info{Reason: reason, Server: b.cfg.Server, Time: time.UnixMilli(e.Time), Pinned: reason == backup.Conflict}
	info, err := b.cluster.Backups.Add(ctx, e.Player, origin, info, snapshot)
	if err == nil {
		b.metrics.backups.WithLabelValues(reason).Inc()
	}
	return info, err
}
