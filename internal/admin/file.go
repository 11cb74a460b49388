package admin

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"playerbridge/codec"
	"playerbridge/internal/config"
	"playerbridge/internal/names"
	"playerbridge/internal/plaintext"
)

const (
	fileFormat  = "player-bridge"
	fileVersion = 1
	// escapeRatio is the most that JSON's escapes can grow a part.
	escapeRatio = 6
)

// File is an exported player. JSON parts are strings, so that every byte comes back.
type File struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
	Player
	// Sum may be left out by someone who edits the file.
	Sum   string            `json:"sha256,omitempty"`
	Parts map[string]string `json:"parts"`
	// Filter has the keys that the nbt part speaks for, unless that is all of them.
	Filter *config.KeyList `json:"filter,omitempty"`
}

// Export describes the player's last save.
func (s State) Export() (File, error) {
	snapshot, err := s.Saved()
	if err != nil {
		return File{}, err
	}
	parts, err := snapshot.Unpack()
	if err != nil {
		return File{}, err
	}
	f := File{Format: fileFormat, Version: fileVersion, Player: s.Player, Parts: map[string]string{}}
	for name, raw := range parts {
		if f.Parts[name] = string(raw); name == codec.NBT {
			f.Parts[name] = base64.StdEncoding.EncodeToString(raw)
		}
	}
	f.Filter = config.ListKeys(snapshot[codec.NBT].Keys)
	f.Sum = f.sum()
	return f, nil
}

func (f File) sum() string {
	texts := []string{f.ID, f.Name}
	for _, name := range slices.Sorted(maps.Keys(f.Parts)) {
		texts = append(texts, name, f.Parts[name])
	}
	if f.Filter != nil {
		// No part has an empty name.
		texts = append(append(texts, "", f.Filter.Mode), f.Filter.Keys...)
	}
	hash := sha256.New()
	for _, text := range texts {
		_, _ = fmt.Fprintf(hash, "%d:%s", len(text), text)
	}
	return hex.EncodeToString(hash.Sum(nil))
}

// ReadFile checks an exported player as a sidecar checks a save.
func (a *Admin) ReadFile(r io.Reader) (Player, codec.Snapshot, error) {
	limit := int64(a.cfg.MaxSnapshotBytes)*escapeRatio + 1<<20
	data, err := io.ReadAll(io.LimitReader(r, limit+1))
	if err != nil {
		return Player{}, nil, err
	}
	if int64(len(data)) > limit {
		return Player{}, nil, fmt.Errorf("it is far over maxSnapshotBytes (%d)", a.cfg.MaxSnapshotBytes)
	}
	// Editors on Windows add a byte-order mark, and PowerShell writes redirected output as UTF-16.
	f, err := parseFile(plaintext.UTF8(data))
	if err != nil {
		return Player{}, nil, err
	}
	if f.ID, err = names.Player(f.ID); err == nil && f.Name != "" {
		err = names.Check("the name", f.Name)
	}
	if err != nil {
		return Player{}, nil, err
	}
	parts := codec.Parts{}
	for name, text := range f.Parts {
		if text == "" {
			return Player{}, nil, fmt.Errorf("part %.40q is empty", name)
		}
		if parts[name] = []byte(text); name == codec.NBT {
			if parts[name], err = base64.StdEncoding.AppendDecode([]byte{}, parts[name]); err != nil {
				return Player{}, nil, fmt.Errorf("part %q: %w", name, err)
			}
		}
	}
	keys, err := f.Filter.Set()
	if err != nil {
		return Player{}, nil, err
	}
	changes, err := codec.Filter{Keys: keys}.Pack(parts, nil, a.cfg.MaxSnapshotBytes)
	return f.Player, codec.Snapshot{}.With(changes), err
}

func parseFile(data []byte) (f File, err error) {
	in := json.NewDecoder(bytes.NewReader(data))
	in.DisallowUnknownFields()
	err = in.Decode(&f)
	switch _, rest := in.Token(); {
	case f.Format == fileFormat && f.Version != fileVersion && (f.Version != 0 || err == nil):
		return f, fmt.Errorf("it has format version %d and this release reads %d", f.Version, fileVersion)
	case errors.Is(err, io.EOF):
		return f, errors.New("it is empty")
	case errors.Is(err, io.ErrUnexpectedEOF):
		return f, errors.New("it is cut short")
	case err != nil:
		return f, fmt.Errorf("it is damaged, or not from `bridge player export`: %w", err)
	case f.Format != fileFormat || f.Parts == nil:
		return f, errors.New("it is not from `bridge player export`: format or parts is missing")
	case !errors.Is(rest, io.EOF):
		return f, errors.New("it has more text after its end")
	case f.Sum != "" && f.Sum != f.sum():
		return f, errors.New("its checksum does not match, so it is damaged; if you edited it, remove its sha256 line")
	}
	return f, nil
}
