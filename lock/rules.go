package lock

import (
	"maps"
	"slices"

	"playerbridge/codec"
)

// HeldBy reports whether s holds the lock.
func (r Record) HeldBy(s Session) bool { return r.Holder != nil && r.Holder.Session == s }

// Past returns how s ended, if the record still remembers it.
func (r Record) Past(s Session) (Ended, bool) {
	i := slices.IndexFunc(r.Ended, func(e Ended) bool { return e.Session == s })
	if i < 0 {
		return Ended{}, false
	}
	return r.Ended[i], true
}

// Join gives a free lock to h, or confirms that h has it. It returns a
// *LockedError, or ErrFenced for a session that has ended.
func (r Record) Join(h Holder, name string) (Record, error) {
	if r.HeldBy(h.Session) {
		// The server may have been given a new data folder since.
		holder := *r.Holder
		holder.Folder = h.Folder
		r.Holder = &holder
		return r, nil
	}
	if _, ended := r.Past(h.Session); ended {
		return r, ErrFenced
	}
	if r.Holder != nil {
		return r, &LockedError{*r.Holder}
	}
	h.Call = Call{}
	r.Holder = &h
	r.Epoch++
	if name != "" {
		r.Name = name
	}
	return r, nil
}

// Save applies the holder's changes. It returns ErrRepeat, ErrStale or ErrFenced.
func (r Record) Save(s Session, call Call, changes codec.Changes) (Record, error) {
	return r.write(s, call, changes, false)
}

// Leave is Save, and frees the lock as well.
func (r Record) Leave(s Session, call Call, changes codec.Changes) (Record, error) {
	return r.write(s, call, changes, true)
}

func (r Record) write(s Session, call Call, changes codec.Changes, leave bool) (Record, error) {
	if !r.HeldBy(s) {
		past, known := r.Past(s)
		if !known {
			return r, ErrFenced
		}
		return r, past.Answer(call, leave)
	}
	if err := r.Holder.Admit(call, leave); err != nil {
		return r, err
	}
	holder := *r.Holder
	holder.Call = call
	r.Holder, r.Snapshot = &holder, r.Snapshot.With(changes)
	if leave {
		return r.end(true), nil
	}
	return r, nil
}

// Admit says whether next may follow c in a session that goes on. It returns
// ErrRepeat or ErrStale. A leave may reuse the last save's number, because
// refusing it would drop the player's final state.
func (c Call) Admit(next Call, leave bool) error {
	switch {
	case next.Seq > c.Seq, next.Seq == c.Seq && leave:
		return nil
	case next == c:
		return ErrRepeat
	}
	return ErrStale
}

// Answer is the reply to a call that comes after the session's end: ErrRepeat,
// ErrStale, ErrFenced or ErrEvicted.
func (e Ended) Answer(call Call, leave bool) error {
	switch {
	case call == e.Call && (e.Left || !leave):
		return ErrRepeat
	case call.Seq < e.Seq, call.Seq == e.Seq && (e.Left || !leave):
		return ErrStale
	case e.Left:
		return ErrFenced
	}
	return ErrEvicted
}

// Evict ends s for good at its last save. It returns ErrFenced if s is not the holder.
func (r Record) Evict(s Session) (Record, error) {
	if !r.HeldBy(s) {
		return r, ErrFenced
	}
	return r.end(false), nil
}

// Abandon undoes a join that the game never saw, so that the same join can be
// tried again. It returns ErrFenced if s is not the holder.
func (r Record) Abandon(s Session) (Record, error) {
	if !r.HeldBy(s) || r.Holder.Seq > 0 {
		// A session that has saved must not start again from seq 1.
		return r.Evict(s)
	}
	r.Holder = nil
	return r, nil
}

// Return has a server's world get the local keys of a backup at the player's next join there. The zero Source ends that.
func (r Record) Return(server string, backup Source) Record {
	returns := map[string]Source{}
	maps.Copy(returns, r.Returns)
	if returns[server] = backup; backup.ID == 0 {
		delete(returns, server)
	}
	r.Returns = returns
	return r
}

func (r Record) end(left bool) Record {
	last := Ended{Session: r.Holder.Session, Call: r.Holder.Call, Left: left}
	r.Ended = append([]Ended{last}, r.Ended[:min(len(r.Ended), maxEnded-1)]...)
	r.Holder = nil
	return r
}
