package bridge

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"playerbridge/backup"
	"playerbridge/bridge/world"
	"playerbridge/codec"
	"playerbridge/internal/kv"
	"playerbridge/internal/playerfile"
	"playerbridge/lock"
	"playerbridge/vault"
)

// natsBudget is how long a save waits for NATS. The vault has the rest of two seconds.
const natsBudget = time.Second

var saveReasons = []string{"", "autosave", "death", "dimension_change", "manual"}

// SaveRequest is a save or a leave.
type SaveRequest struct {
	Login
	// Seq counts the session's calls from 1.
	Seq uint64
	// Snapshot holds the parts to change.
	Snapshot codec.Parts
	// Reason is autosave, death, dimension_change, manual, or empty.
	Reason string
	// FromWorld takes the parts that Snapshot lacks from the player's files.
	FromWorld bool
	// Files, with FromWorld, spares reading files that the caller has just read.
	Files *world.Files

	// unread says why the files could not be read.
	unread error
	// parts is what the call saves, from wherever it came.
	parts codec.Parts
}

// reads reports whether the call takes a part from the player's files.
func (r SaveRequest) reads(part string) bool {
	_, given := r.Snapshot[part]
	return r.FromWorld && !given
}

// Stored says where an acknowledged save is.
type Stored string

// The two safe places.
const (
	InNATS  Stored = "nats"
	InVault Stored = "vault"
)

// Save stores the holder's changes, and returns once they are durable.
func (b *Bridge) Save(ctx context.Context, req SaveRequest) (Stored, error) {
	return b.write(ctx, req, false)
}

// Leave is Save, and frees the lock in the same write.
func (b *Bridge) Leave(ctx context.Context, req SaveRequest) (Stored, error) {
	return b.write(ctx, req, true)
}

func (b *Bridge) write(ctx context.Context, req SaveRequest, leave bool) (Stored, error) {
	began := time.Now()
	// A hook that hangs up does not stop its save.
	ctx = context.WithoutCancel(ctx)
	if err := req.clean(); err != nil {
		return "", invalid(err)
	}
	if leave {
		defer b.pace.hurry()()
		defer b.findHeirAhead(ctx, req.Login)()
	} else {
		defer b.pace.wait(ctx)()
	}
	ctx, done := b.budget.Open(ctx)
	defer done()
	e, err := b.prepare(ctx, &req, leave)
	if err != nil {
		return "", invalid(err)
	}
	ctx, cancel := context.WithTimeout(ctx, natsBudget)
	defer cancel()
	stored, err := b.admit(ctx, req, e)
	if req.reads(codec.NBT) && errors.Is(err, lock.ErrEvicted) {
		// It is in a conflict backup.
		b.folder.EditNote(e.Player, b.cfg.World, func(n playerfile.Note) playerfile.Note { return n.Kept(req.parts) })
	}
	meter := b.metrics.saves
	if leave {
		meter = b.metrics.leaves
	}
	meter.observe(began, string(stored), err)
	log := b.log.With("player", e.Player, "session", e.Session, "seq", e.Seq)
	switch {
	case err != nil:
		refusal := explain(err)
		level := slog.LevelWarn
		if len(e.Changes) == 0 {
			// Hooks send such a leave after each join that failed, and no data is at stake.
			level = slog.LevelDebug
		}
		log.Log(ctx, level, "save refused", "leave", leave, "code", refusal.Code, "reason", refusal.Message)
		return "", refusal
	case leave:
		log.Info("left", "stored", stored)
	default:
		log.Debug("saved", "stored", stored, "reason", req.Reason)
	}
	return stored, nil
}

// prepare checks and compresses a request, before anything is changed.
func (b *Bridge) prepare(ctx context.Context, req *SaveRequest, leave bool) (vault.Entry, error) {
	switch {
	case req.Seq == 0:
		return vault.Entry{}, errors.New("seq is missing or 0; it counts a session's calls from 1")
	case !slices.Contains(saveReasons, req.Reason):
		return vault.Entry{}, fmt.Errorf("reason %.40q is not autosave, death, dimension_change or manual", req.Reason)
	case req.Snapshot == nil && !req.FromWorld && !leave:
		return vault.Entry{}, errors.New("snapshot is missing")
	case req.FromWorld && b.cfg.World == "":
		return vault.Entry{}, errors.New("fromWorld needs `world` in this sidecar's configuration")
	}
	var prior codec.Snapshot
	if s := b.sessions.find(req.Login); s != nil {
		prior = b.sessions.view(s).entry.Snapshot
	}
	e := vault.Entry{Player: req.Player, Session: req.Session, Seq: req.Seq, Leave: leave, Time: time.Now().UnixMilli()}
	if _, echoed := req.Snapshot[playerfile.Mods]; echoed {
		// The first release gives hooks this part, which only a world may change.
		req.Snapshot = maps.Clone(req.Snapshot)
		delete(req.Snapshot, playerfile.Mods)
	}
	filter := b.filterOf(req.Login)
	parts, withMods := req.Snapshot, b.cfg.World != "" && len(filter.Files) > 0 && req.Snapshot != nil
	if req.FromWorld || withMods {
		if parts, e.Files, req.unread = b.readFiles(ctx, *req, filter); req.unread != nil {
			parts = req.Snapshot
		}
	} else if !leave {
		e.Files = b.stamp(req.Player, parts)
	}
	var err error
	if req.parts, err = b.makeRoom(ctx, parts); err != nil {
		return e, err
	}
	if e.Changes, err = filter.Pack(req.parts, prior, b.cfg.MaxSnapshotBytes); err != nil {
		return e, err
	}
	if e.Mark = e.Changes.Mark(); req.FromWorld || withMods {
		// The call is the same when it is repeated, even if the files are not.
		given := maps.Clone(e.Changes)
		maps.DeleteFunc(given, func(name string, _ *codec.Part) bool { return req.Snapshot[name] == nil })
		e.Mark = ^given.Mark()
	}
	return e, b.takes(filter, prior, e.Changes)
}

func callOf(e vault.Entry) lock.Call { return lock.Call{Seq: e.Seq, Mark: e.Mark} }

// admit decides from what this sidecar knows whether a call is to be stored.
func (b *Bridge) admit(ctx context.Context, req SaveRequest, e vault.Entry) (Stored, error) {
	s, err := b.recognise(ctx, req.Login, e.Leave)
	if err != nil {
		return "", err
	}
	s.turn.Lock()
	defer s.turn.Unlock()
	now := b.sessions.change(s, func(s *state) {
		if e.Leave && s.phase != live {
			// The hook is done with the session, and a join of it that comes late must fail.
			s.phase, s.requests = max(s.phase, ending), [eventKinds]string{}
		}
	})
	if e.Leave && now.phase == ending && !now.given {
		b.settleSoon(s)
	}
	verdict := now.answer(callOf(e), e.Leave)
	if now.phase == live {
		b.streams.heard()
		verdict = now.last.Admit(callOf(e), e.Leave)
	}
	e.Backup = b.backupReason(e, req.Reason, now)
	switch {
	case verdict == nil && req.unread != nil:
		// Only now, so that a repeat succeeds and an ended session hears of its end.
		return "", invalid(req.unread)
	case verdict == nil:
		stored, err := b.store(ctx, s, e, nil)
		if err == nil {
			b.noteStored(s.Login, req.parts, req.reads(codec.NBT), e.Files)
			b.captured(s, now.captures, stored)
		}
		if err == nil && e.Backup != "" {
			b.sessions.change(s, func(s *state) {
				if s.backedUp = callOf(e); e.Backup == backup.Interval {
					s.interval = e.Time
				}
			})
		}
		return stored, err
	case errors.Is(verdict, lock.ErrEvicted) && len(e.Changes) > 0:
		return b.store(ctx, s, e, verdict)
	case !errors.Is(verdict, lock.ErrRepeat):
		return "", verdict
	case b.vault.Has(s.Player):
		return InVault, nil
	case e.Backup != "" && e.Backup != backup.Interval && now.backedUp != callOf(e):
		// A crash may have come between the save and its backup.
		return b.store(ctx, s, e, nil)
	}
	return InNATS, nil
}

// store puts a call in NATS or else in the vault. A refused call is only kept as a backup.
func (b *Bridge) store(ctx context.Context, s *session, e vault.Entry, refusal error) (Stored, error) {
	e.Refused = refusal != nil
	// Behind an entry that waits, a save must wait too: it may hold other parts.
	if b.gate.linked() && !b.silent.Load() && !b.vault.Has(s.Player) {
		verdict, err := b.apply(ctx, s, e, &aside{})
		if refusal == nil {
			refusal = verdict
		}
		if err == nil {
			return InNATS, refusal
		}
		// The saves in line must not each wait as long again. A chunked one may just be slow.
		if errors.Is(err, kv.ErrSilent) && e.Changes.Size() < b.cluster.PlayerBucket.Room() {
			b.silent.Store(true)
			defer b.gate.setBack()
		}
		e.Refused = refusal != nil
		b.log.Debug("spilling to the vault", "player", e.Player, "session", e.Session, "reason", err)
	}
	if err := b.vault.Put(e); err != nil {
		return "", refuse(VaultFull, "NATS did not take the save and the vault cannot be written (%v); keep the snapshot and try again", err)
	}
	if refusal == nil {
		b.sessions.change(s, func(s *state) { s.acknowledge(callOf(e), e.Leave) })
	}
	b.gate.setBack()
	return InVault, refusal
}
