package config

import (
	"fmt"

	"playerbridge/codec"
)

// Filter is what this server syncs.
func (c Config) Filter() codec.Filter {
	filter := codec.Filter{Keys: keySet(c.FilterMode, c.FilterKeys)}
	if !c.SyncStats {
		filter.Skip = append(filter.Skip, codec.Stats)
	}
	if !c.SyncAdvancements {
		filter.Skip = append(filter.Skip, codec.Advancements)
	}
	return filter
}

// KeyList is a set of NBT keys in the words of filterMode and filterKeys. Nil has every key.
type KeyList struct {
	Mode string   `json:"mode"`
	Keys []string `json:"keys"`
}

const whitelist, blacklist = "whitelist", "blacklist"

// ListKeys describes a set for a hook or a file.
func ListKeys(keys codec.Keys) *KeyList {
	switch {
	case keys.Only:
		return &KeyList{whitelist, append([]string{}, keys.Names...)}
	case len(keys.Names) > 0:
		return &KeyList{blacklist, keys.Names}
	}
	return nil
}

// Set undoes ListKeys.
func (l *KeyList) Set() (codec.Keys, error) {
	switch {
	case l == nil:
		return codec.Keys{}, nil
	case l.Mode != whitelist && l.Mode != blacklist:
		return codec.Keys{}, fmt.Errorf("the filter has mode %.40q, not whitelist or blacklist", l.Mode)
	}
	return keySet(l.Mode, l.Keys), nil
}

func keySet(mode string, names []string) codec.Keys {
	// Intersect sorts the names, so that equal sets are stored alike.
	return codec.Keys{Only: mode == whitelist, Names: names}.Intersect(codec.Keys{})
}
