package config

import (
	"fmt"

	"playerbridge/codec"
	"playerbridge/internal/playerfile"
)

func groupNames(onlyDefault bool) (names []string) {
	for _, g := range playerfile.Groups {
		if g.Default || !onlyDefault {
			names = append(names, g.Name)
		}
	}
	return names
}

// settleFilter gives `filterMode` its meaning where it stands alone.
func (l *loader) settleFilter() {
	if l.Sync == nil && l.FilterKeys == nil && l.origin["filterMode"] != "" {
		if l.FilterKeys = []string{}; l.FilterMode == whitelist {
			l.FilterKeys = playerfile.Plain
		}
	}
}

func patterns(p *[]string) func(string) error {
	return func(v string) error {
		if err := list(p)(v); err != nil {
			return err
		}
		for _, pattern := range *p {
			if err := playerfile.CheckPattern(pattern); err != nil {
				return err
			}
		}
		return nil
	}
}

// Filter is what this server syncs.
func (c Config) Filter() codec.Filter {
	if c.Sync == nil && c.FilterKeys == nil && c.FilterMode == whitelist {
		c.Sync = groupNames(true)
	}
	filter := codec.Filter{Keys: keySet(c.FilterMode, c.FilterKeys)}
	switch groups := playerfile.KeysOf(c.Sync...); {
	case c.Sync == nil:
	case filter.Keys.Only:
		filter.Keys = playerfile.Union(groups, filter.Keys)
	default:
		filter.Keys = groups.Intersect(filter.Keys)
	}
	if c.World != "" {
		filter.Keys = playerfile.ForWorld(filter.Keys)
	}
	if filter.OwnRecipes = c.Sync != nil && !filter.Keys.Has("recipeBook"); len(c.SyncFiles) > 0 {
		filter.Files = c.SyncFiles
	}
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
