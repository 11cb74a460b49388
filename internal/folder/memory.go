package folder

import "path/filepath"

const memoryFile = "bucket.json"

// Memory is what the folder remembers of the store.
type Memory struct {
	Version int    `json:"version"`
	Name    string `json:"name"`
	// Bucket is the players'.
	Bucket
	Backups   Bucket `json:"backups,omitzero"`
	Documents Bucket `json:"documents,omitzero"`
	// Told is a tally that NATS has confirmed, of the folder with the id Teller.
	Told   uint64 `json:"told,omitempty"`
	Teller string `json:"teller,omitempty"`
}

// Bucket is what the folder remembers of one bucket.
type Bucket struct {
	ID string `json:"id"`
	// Revision is one that the bucket is known to have reached.
	Revision uint64 `json:"revision"`
	// Surveyed names the run of NATS in which this server last found its writes there.
	Surveyed string `json:"surveyed,omitempty"`
}

// ReadMemory reads the memory of a folder that a sidecar may have locked. It is zero if there is none.
func ReadMemory(dir string) (m Memory, err error) {
	_, err = readJSON(filepath.Join(dir, memoryFile), &m, &m.Version)
	return m, err
}

// Memory is zero if there is none, or if it is damaged.
func (f *Folder) Memory() (m Memory, err error) {
	_, err = f.read(memoryFile, &m, &m.Version)
	return m, err
}

// Remember stores the memory durably.
func (f *Folder) Remember(m Memory) error {
	m.Version = formatVersion
	return writeJSON(filepath.Join(f.dir, memoryFile), m)
}

// NotesFile is where the folder in dir has the last state that its server saw of each player and document.
func NotesFile(dir string) string { return filepath.Join(dir, "seen.log") }

// NotesFile is the folder's own.
func (f *Folder) NotesFile() string { return NotesFile(f.dir) }
