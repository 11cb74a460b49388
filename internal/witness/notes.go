package witness

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"

	"playerbridge/internal/disk"
	"playerbridge/internal/evidence"
)

// Notes is the last position at which this server saw each key: a log of lines
// in the data folder. A line is not fsynced, since a save is to cost one durable
// write. One that is lost makes the evidence older, and never wrong.
type Notes struct {
	// path is "" for notes that are only read.
	path string

	mu    sync.Mutex
	notes map[string]note
	file  *os.File
	lines int
}

type note struct {
	evidence.Position
	duty uint64
}

// What a survey owes a note.
const (
	// vouched: this server wrote last, and the same revision shows that the write is there.
	vouched = iota
	// passed: another server has written a later state, and vouches for the key.
	passed
	// doubted: the store may have used the revision a second time, so only the value can tell.
	doubted
)

func (n *note) numbers() []*uint64 {
	return []*uint64{&n.Writer, &n.Count, &n.Epoch, &n.Session, &n.Seq, &n.Revision, &n.Choice, &n.Sum, &n.duty}
}

// line is the key, the numbers and a checksum. The zero note removes the key.
func (n note) line(out []byte, key string) []byte {
	start := len(out)
	out = append(out, key...)
	for _, number := range n.numbers() {
		out = strconv.AppendUint(append(out, ' '), *number, 16)
	}
	return fmt.Appendf(out, " %x\n", crc32.ChecksumIEEE(out[start:]))
}

func parseNote(line []byte) (key string, n note, ok bool) {
	fields, numbers := strings.Split(strings.TrimSuffix(string(line), "\n"), " "), n.numbers()
	if len(fields) != len(numbers)+2 {
		return "", n, false
	}
	for i, number := range numbers {
		*number, _ = strconv.ParseUint(fields[i+1], 16, 64)
	}
	return strings.Clone(fields[0]), n, bytes.Equal(n.line(nil, fields[0]), line)
}

// ReadNotes reads a log that its sidecar may be writing. whole is false if a line is damaged.
func ReadNotes(path string) (_ *Notes, whole bool, err error) {
	n := &Notes{notes: map[string]note{}}
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return n, true, nil
	}
	if err != nil {
		return nil, false, err
	}
	defer file.Close()
	for in, whole := bufio.NewReader(file), true; ; n.lines++ {
		line, err := in.ReadBytes('\n')
		if errors.Is(err, io.EOF) {
			return n, whole && len(line) == 0, nil
		}
		if err != nil {
			return nil, false, err
		}
		key, found, ok := parseNote(line)
		if whole = whole && ok; ok {
			n.apply(key, found)
		}
	}
}

// OpenNotes is ReadNotes for the sidecar, whose changes go to the log.
func OpenNotes(path string) (_ *Notes, whole bool, err error) {
	n, whole, err := ReadNotes(path)
	if err != nil {
		return nil, false, err
	}
	if n.path = path; whole {
		n.file, _ = os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	}
	return n, whole, nil
}

func (n *Notes) apply(key string, next note) {
	if next == (note{}) {
		delete(n.notes, key)
	} else {
		n.notes[key] = next
	}
}

// get works on nil Notes, which are empty.
func (n *Notes) get(key string) *evidence.Position {
	if n == nil {
		return nil
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if found, ok := n.notes[key]; ok {
		return &found.Position
	}
	return nil
}

func (n *Notes) change(key string, edit func(note) note) {
	n.mu.Lock()
	defer n.mu.Unlock()
	next := edit(n.notes[key])
	if next == n.notes[key] {
		return
	}
	n.apply(key, next)
	if n.lines++; n.file == nil {
		return
	}
	if _, err := n.file.Write(next.line(nil, key)); err != nil {
		// A full disk must not stop saves. The next Sync writes all again.
		n.close()
	}
}

// owed returns the revision of each key with a prefix that a survey must look at, and which of them are doubted.
func (n *Notes) owed(prefix string) (revisions map[string]uint64, inDoubt map[string]bool) {
	revisions, inDoubt = map[string]uint64{}, map[string]bool{}
	if n == nil {
		return revisions, inDoubt
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	for key, found := range n.notes {
		if found.duty != passed && strings.HasPrefix(key, prefix) {
			revisions[key] = found.Revision
			if found.duty == doubted {
				inDoubt[key] = true
			}
		}
	}
	return revisions, inDoubt
}

// HighestCount is that of a writer's writes.
func (n *Notes) HighestCount(writer uint64) (count uint64) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, found := range n.notes {
		if found.Writer == writer {
			count = max(count, found.Count)
		}
	}
	return count
}

// Doubt has the next survey read every key with a prefix, as in a store that has forked. It lasts across a restart.
func (n *Notes) Doubt(prefix string) error {
	return n.changeAll(prefix, func(found note) note { return note{found.Position, doubted} })
}

func (n *Notes) changeAll(prefix string, edit func(note) note) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	for key, found := range n.notes {
		if strings.HasPrefix(key, prefix) {
			n.apply(key, edit(found))
		}
	}
	return n.rewrite()
}

// Adopt is for a bucket that takes another's place: with keep the notes are doubted, and otherwise dropped.
func (n *Notes) Adopt(prefix string, keep bool) error {
	if keep {
		return n.Doubt(prefix)
	}
	return n.changeAll(prefix, func(note) note { return note{} })
}

// Sync puts the lines so far on the disk, and shortens a log that has grown long.
func (n *Notes) Sync() error {
	n.mu.Lock()
	file := n.file
	if file == nil || n.lines > 2*len(n.notes)+10_000 {
		defer n.mu.Unlock()
		return n.rewrite()
	}
	n.mu.Unlock()
	return file.Sync()
}

// Close ends the log.
func (n *Notes) Close() error {
	err := n.Sync()
	n.mu.Lock()
	defer n.mu.Unlock()
	n.close()
	n.path = ""
	return err
}

func (n *Notes) close() {
	if n.file != nil {
		_ = n.file.Close()
	}
	n.file = nil
}

func (n *Notes) rewrite() (err error) {
	if n.close(); n.path == "" {
		return nil
	}
	var text []byte
	for key, found := range n.notes {
		text = found.line(text, key)
	}
	if err = disk.Write(n.path, text); err == nil {
		n.lines = len(n.notes)
		n.file, err = os.OpenFile(n.path, os.O_WRONLY|os.O_APPEND, 0)
	}
	return err
}

// newestFirst orders keys by their revisions.
func newestFirst(revisions map[string]uint64) []string {
	return slices.SortedFunc(maps.Keys(revisions), func(a, b string) int { return cmp.Compare(revisions[b], revisions[a]) })
}
