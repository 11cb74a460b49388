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
	// passed is 1 once another server has written a later state, and so vouches for the key.
	passed uint64
}

func (n *note) numbers() []*uint64 {
	return []*uint64{&n.Writer, &n.Count, &n.Epoch, &n.Session, &n.Seq, &n.Revision, &n.Choice, &n.Sum, &n.passed}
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

// Vouched returns the revision of each key with a prefix that no other server is known to have written since.
func (n *Notes) Vouched(prefix string) map[string]uint64 {
	revisions := map[string]uint64{}
	if n == nil {
		return revisions
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	for key, found := range n.notes {
		if found.passed == 0 && strings.HasPrefix(key, prefix) {
			revisions[key] = found.Revision
		}
	}
	return revisions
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

// Restart is for a bucket that takes another's place, durably. With keep, this
// server vouches again for each key with the prefix. Without, it forgets them.
func (n *Notes) Restart(prefix string, keep bool) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	for key, found := range n.notes {
		if !strings.HasPrefix(key, prefix) {
			continue
		}
		if found.passed = 0; !keep {
			found = note{}
		}
		n.apply(key, found)
	}
	return n.rewrite()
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
