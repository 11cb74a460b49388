package bridge

import (
	"sync"

	"playerbridge/internal/folder"
	"playerbridge/lock"
	"playerbridge/vault"
)

// maxOver is how many ended sessions are remembered.
const maxOver = 10_000

// table holds this server's sessions, and keeps the journal in step with them.
type table struct {
	server  string
	journal *folder.Journal
	send    func(Event)

	mu       sync.Mutex
	sessions map[Login]*session
	// over lists the ended sessions, oldest first.
	over []Login
	// gone says which sessions the game lacked when it last declared them, or died.
	gone func(Login) bool
}

func newTable(server string, journal *folder.Journal, send func(Event)) *table {
	t := &table{server: server, journal: journal, send: send, sessions: map[Login]*session{}}
	t.setGone(func(Login) bool { return false })
	for login, noted := range journal.Sessions() {
		t.open(Login(login), func(s *state) {
			s.doubt, s.given = true, noted != folder.Joining
			switch noted {
			case folder.Live:
				s.phase = live
			case folder.Dropped:
				s.phase = ending
			}
		})
	}
	return t
}

func (t *table) setGone(gone func(Login) bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.gone = gone
}

// restore takes in a vault entry from before the start.
func (t *table) restore(e vault.Entry) {
	if e.Refused {
		return
	}
	t.open(Login{e.Player, e.Session}, func(s *state) {
		s.phase, s.given = max(s.phase, live), true
		s.acknowledge(lock.Call{Seq: e.Seq, Mark: e.Mark}, e.Leave)
	})
}

func (t *table) blank(login Login) *session {
	return &session{Login: login, id: lock.Session{Server: t.server, ID: login.Session}, done: make(chan struct{})}
}

// find returns a session, or nil.
func (t *table) find(login Login) *session {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.sessions[login]
}

// open is change for a session that is created, as joining, if it is not there.
func (t *table) open(login Login, edit func(*state)) (*session, state) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.sessions[login]
	if s == nil {
		s = t.blank(login)
		t.sessions[login] = s
	}
	return s, t.edit(s, edit)
}

// change edits a session's state, and returns the result. New requests go to the game.
func (t *table) change(s *session, edit func(*state)) state {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.edit(s, edit)
}

func (t *table) edit(s *session, edit func(*state)) state {
	before := s.state
	edit(&s.state)
	s.request()
	if t.sessions[s.Login] != s {
		return s.state
	}
	t.journal.Set(folder.Login(s.Login), journalStates[s.phase])
	for kind, reason := range s.requests {
		// Someone new at the head of a line needs an event too: the game may have missed or answered the last.
		renewed := kind == releaseEvent && headChanged(before.claims, s.claims) || kind == captureEvent && headChanged(before.captures, s.captures)
		if reason != "" && (before.requests[kind] == "" || renewed) {
			t.send(s.event(kind))
		}
	}
	if s.phase == over && before.phase != over {
		close(s.done)
		if t.over = append(t.over, s.Login); len(t.over) > maxOver {
			delete(t.sessions, t.over[0])
			t.over = t.over[1:]
		}
	}
	return s.state
}

func headChanged[T comparable](before, after []T) bool {
	return len(before) > 0 && len(after) > 0 && before[0] != after[0]
}

func (t *table) view(s *session) state {
	t.mu.Lock()
	defer t.mu.Unlock()
	return s.state
}

// forget removes a join that came to nothing, unless it was tried again since.
func (t *table) forget(s *session, tries int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.sessions[s.Login] == s && s.phase == joining && s.joins == 0 && s.tries == tries {
		delete(t.sessions, s.Login)
		t.journal.Set(folder.Login(s.Login), "")
		// Whoever still has the old object must leave a new try of the session alone.
		s.forgotten = true
		close(s.done)
	}
}

// pick edits every session in one step, and returns those for which choose reports true.
func (t *table) pick(choose func(Login, *state) bool) []*session {
	t.mu.Lock()
	defer t.mu.Unlock()
	var chosen []*session
	for login, s := range t.sessions {
		t.edit(s, func(st *state) {
			if choose(login, st) {
				chosen = append(chosen, s)
			}
		})
	}
	return chosen
}

// list returns the sessions that keep accepts.
func (t *table) list(keep func(*session) bool) (logins []Login) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for login, s := range t.sessions {
		if keep(s) {
			logins = append(logins, login)
		}
	}
	return logins
}

// newest is the highest revision among the sessions' records.
func (t *table) newest() (revision uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, s := range t.sessions {
		revision = max(revision, s.entry.Revision)
	}
	return revision
}

// doubtRecords has each session read its record before its next write. NATS may have come
// back damaged, or with another record at the same revision. The snapshot stays, as this server's copy.
func (t *table) doubtRecords() {
	t.pick(func(_ Login, s *state) bool {
		s.entry = lock.Entry{Record: lock.Record{Snapshot: s.entry.Snapshot}}
		return false
	})
}

// requests lists the events that the game has yet to answer.
func (t *table) requests() []Event {
	t.mu.Lock()
	defer t.mu.Unlock()
	var events []Event
	for _, s := range t.sessions {
		for kind, reason := range s.requests {
			if reason != "" {
				events = append(events, s.event(kind))
			}
		}
	}
	return events
}
