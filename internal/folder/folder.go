// Package folder is a sidecar's data folder: its identity, the bucket it has
// used, and the journal of its sessions.
package folder

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"playerbridge/internal/disk"
)

const formatVersion = 1

// Folder is a data folder that this process has locked.
type Folder struct {
	// ID tells this folder from any other that a server of the same name has had.
	ID      string
	Journal *Journal

	dir  string
	lock *flock.Flock
}

type identity struct {
	Version int    `json:"version"`
	ID      string `json:"id"`
	Server  string `json:"server"`
}

// Bucket is what the folder remembers of the players' bucket.
type Bucket struct {
	Version int    `json:"version"`
	Name    string `json:"name"`
	ID      string `json:"id"`
	// Revision is one that the bucket is known to have reached.
	Revision uint64 `json:"revision"`
}

// Open creates or opens the folder for server, unless another process has it.
func Open(dir, server string) (*Folder, error) {
	if err := disk.MakeDir(dir); err != nil {
		return nil, fmt.Errorf("cannot use dataDir: %w", err)
	}
	f := &Folder{dir: dir, lock: flock.New(filepath.Join(dir, "lock"))}
	locked, err := f.lock.TryLock()
	if err != nil {
		return nil, fmt.Errorf("cannot lock dataDir: %w", err)
	}
	if !locked {
		return nil, fmt.Errorf("another sidecar is already using the data folder %s; stop it, or give this one its own dataDir", dir)
	}
	if err := f.identify(server); err != nil {
		return nil, errors.Join(err, f.lock.Close())
	}
	return f, nil
}

func (f *Folder) identify(server string) error {
	path := filepath.Join(f.dir, "identity.json")
	var id identity
	known, err := readJSON(path, &id, &id.Version)
	if err != nil {
		return err
	}
	f.Journal = readJournal(filepath.Join(f.dir, "sessions.log"), !known)
	if known && id.Server != server {
		waiting, _ := os.ReadDir(f.VaultDir())
		for _, item := range waiting {
			known = known && item.IsDir()
		}
		if !known || len(f.Journal.Sessions()) > 0 {
			return fmt.Errorf("the data folder %s has open sessions or unsent saves of server %q, and this server is named %q; "+
				"run it as %q until its players have left, or, if the folder is a copy, use a new dataDir", f.dir, id.Server, server, id.Server)
		}
	}
	if id.Server != server {
		id = identity{Version: formatVersion, ID: rand.Text()[:16], Server: server}
		if err := writeJSON(path, id); err != nil {
			return err
		}
	}
	f.ID = id.ID
	f.Journal.start()
	return nil
}

// VaultDir is where the vault lives.
func (f *Folder) VaultDir() string { return filepath.Join(f.dir, "vault") }

// BucketFile is the file that an admin deletes to accept another bucket.
func (f *Folder) BucketFile() string { return filepath.Join(f.dir, "bucket.json") }

// Bucket reads the remembered bucket from the disk, if there is one.
func (f *Folder) Bucket() (Bucket, bool, error) {
	var b Bucket
	known, err := readJSON(f.BucketFile(), &b, &b.Version)
	return b, known, err
}

// Remember stores the bucket durably.
func (f *Folder) Remember(b Bucket) error {
	if _, err := os.Stat(f.BucketFile()); errors.Is(err, fs.ErrNotExist) {
		// What was stored in another bucket may now be only in the world's files.
		if err := f.forgetAllKnown(); err != nil {
			return err
		}
	}
	b.Version = formatVersion
	return writeJSON(f.BucketFile(), b)
}

// Close ends the journal and unlocks the folder.
func (f *Folder) Close() error {
	f.Journal.close()
	return f.lock.Close()
}

func readJSON(path string, v any, version *int) (bool, error) {
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	if err := json.Unmarshal(data, v); err != nil {
		return false, fmt.Errorf("%s is damaged (%w); restore it, or delete it to go on without it", path, err)
	}
	if *version != formatVersion {
		return false, fmt.Errorf("%s has format version %d and this release reads %d", path, *version, formatVersion)
	}
	return true, nil
}

func writeJSON(path string, v any) error {
	data, err := json.Marshal(v)
	if err != nil {
		return err
	}
	return disk.Write(path, append(data, '\n'))
}
