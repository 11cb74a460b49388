package folder

import (
	"bytes"
	"encoding/json"
	"maps"
	"os"
	"strings"
	"sync"

	"playerbridge/internal/disk"
)

// Login names a session in the journal.
type Login struct {
	Player  string `json:"player,omitempty"`
	Session string `json:"session,omitempty"`
}

// State is how far a session has come. The empty state removes it.
type State string

// The states of a session.
const (
	Joining State = "joining"
	Live    State = "live"
	Dropped State = "dropped"
)

// Journal lists the sessions whose locks this sidecar may hold, so that a
// restart need not scan the bucket. It is not fsynced line by line, since a
// join is to cost one durable write. It therefore knows whether it can have
// lost lines, which takes a crash of the machine, or a full disk.
type Journal struct {
	path string

	mu       sync.Mutex
	file     *os.File
	lines    int
	sessions map[Login]State
	header   header
}

type header struct {
	Version int `json:"version"`
	// Boot names the run of the operating system whose cache holds the file.
	Boot string `json:"boot,omitempty"`
	// Closed is set by an orderly stop, after which nothing is appended.
	Closed   bool `json:"closed,omitempty"`
	Complete bool `json:"complete,omitempty"`
	Streamed bool `json:"streamed,omitempty"`
}

type line struct {
	Login
	State State `json:"state,omitempty"`
}

// bootID is empty on systems other than Linux, where every crash is taken for the machine's.
func bootID() string {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	return strings.TrimSpace(string(id))
}

func readJournal(path string, fresh bool) *Journal {
	j := &Journal{path: path, sessions: map[Login]State{}}
	data, _ := os.ReadFile(path)
	first, rest, _ := bytes.Cut(data, []byte("\n"))
	var old header
	whole := json.Unmarshal(first, &old) == nil && old.Version == formatVersion
	for text := range bytes.Lines(rest) {
		var l line
		if json.Unmarshal(text, &l) != nil || l.Player == "" {
			whole = false
			continue
		}
		j.apply(l)
	}
	j.header = header{Version: formatVersion, Boot: bootID(), Streamed: old.Streamed}
	survived := old.Closed || old.Boot != "" && old.Boot == j.header.Boot
	j.header.Complete = fresh && len(data) == 0 || whole && survived && old.Complete
	for login, state := range j.sessions {
		if state == Joining && !j.header.Complete {
			// The line that said the game has the player may be among the lost.
			j.sessions[login] = Live
		}
	}
	return j
}

func (j *Journal) apply(l line) {
	if l.State == "" {
		delete(j.sessions, l.Login)
	} else {
		j.sessions[l.Login] = l.State
	}
}

func (j *Journal) start() { j.update(func() {}) }

func (j *Journal) close() { j.update(func() { j.header.Closed = true }) }

// Sessions returns the open sessions.
func (j *Journal) Sessions() map[Login]State {
	j.mu.Lock()
	defer j.mu.Unlock()
	return maps.Clone(j.sessions)
}

// Set notes a session's state.
func (j *Journal) Set(login Login, state State) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.sessions[login] == state || j.header.Closed {
		return
	}
	l := line{login, state}
	j.apply(l)
	if j.lines++; j.file == nil || j.lines > 4*len(j.sessions)+10_000 {
		j.rewrite()
	} else if json.NewEncoder(j.file).Encode(l) != nil {
		j.rewrite()
	}
}

// Sync puts the lines so far on the disk.
func (j *Journal) Sync() {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.file == nil || j.file.Sync() != nil {
		j.rewrite()
	}
}

// Complete reports whether the journal has every session that the game may have.
func (j *Journal) Complete() bool {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.header.Complete
}

// SetComplete notes that whatever was lost has been found again.
func (j *Journal) SetComplete() { j.update(func() { j.header.Complete = true }) }

// Streamed reports whether the game uses the event stream, so that its absence means something.
func (j *Journal) Streamed() bool {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.header.Streamed
}

// SetStreamed changes what Streamed reports.
func (j *Journal) SetStreamed(streamed bool) { j.update(func() { j.header.Streamed = streamed }) }

func (j *Journal) update(change func()) {
	j.mu.Lock()
	defer j.mu.Unlock()
	before := j.header
	if change(); !before.Closed && (j.header != before || j.file == nil) {
		j.rewrite()
	}
}

// rewrite stores the journal afresh. If it cannot, it deletes the file, so that
// the next start does not trust it; a full disk must not stop joins.
func (j *Journal) rewrite() {
	if j.file != nil {
		_ = j.file.Close()
	}
	j.file, j.lines = nil, 0
	var buf bytes.Buffer
	out := json.NewEncoder(&buf)
	err := out.Encode(j.header)
	for login, state := range j.sessions {
		if err == nil {
			err = out.Encode(line{login, state})
		}
	}
	if err == nil {
		err = disk.Write(j.path, buf.Bytes())
	}
	if err == nil && !j.header.Closed {
		j.file, err = os.OpenFile(j.path, os.O_WRONLY|os.O_APPEND, 0)
	}
	if err != nil {
		_ = os.Remove(j.path)
	}
}
