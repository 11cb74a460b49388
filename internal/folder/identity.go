package folder

import (
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"

	"playerbridge/internal/evidence"
)

const identityFile = "identity.json"

type identity struct {
	Version int    `json:"version"`
	ID      string `json:"id"`
	Server  string `json:"server"`
	Anchor  string `json:"anchor,omitempty"`
	Tally   uint64 `json:"tally,omitempty"`
}

func (f *Folder) identify(server string) error {
	id := &f.identity
	known, err := f.read(identityFile, id, &id.Version)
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
	anchor, err := f.anchor()
	if err != nil {
		return err
	}
	next := *id
	f.copied = evidence.JudgeFolder(evidence.Folder{Anchor: id.Anchor}, anchor, 0) == evidence.Copy
	if f.copied || id.Server != server {
		next = newIdentity(server)
	}
	if next.Anchor = anchor; next != *id {
		if err := f.become(next); err != nil {
			return err
		}
	}
	f.Journal.start()
	return nil
}

// anchor is what the file system calls a file that is made once and never replaced.
func (f *Folder) anchor() (string, error) {
	file, err := os.OpenFile(filepath.Join(f.dir, "anchor"), os.O_RDONLY|os.O_CREATE, 0o600)
	if err != nil {
		return "", err
	}
	defer file.Close()
	return fileID(file), nil
}

func newIdentity(server string) identity {
	return identity{Version: formatVersion, ID: rand.Text()[:16], Server: server}
}

func (f *Folder) become(next identity) error {
	err := writeJSON(filepath.Join(f.dir, identityFile), next)
	if err == nil {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.identity = next
	}
	return err
}

func (f *Folder) current() identity {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.identity
}

// ID tells this folder from any other that a server of the same name has had, and from its copies.
func (f *Folder) ID() string { return f.current().ID }

// Copied reports whether the folder was found to be a copy when it was opened, and took a new ID.
func (f *Folder) Copied() bool { return f.copied }

// Tally is that of evidence.Folder.
func (f *Folder) Tally() uint64 { return f.current().Tally }

// Advance raises the tally durably. It and Disown must not overlap.
func (f *Folder) Advance() error {
	next := f.current()
	next.Tally++
	return f.become(next)
}

// Disown gives a folder that has turned out to be a copy an ID of its own, so that the original's locks are not its.
func (f *Folder) Disown() error {
	now := f.current()
	next := newIdentity(now.Server)
	next.Anchor = now.Anchor
	return f.become(next)
}
