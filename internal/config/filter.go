package config

import "playerbridge/codec"

// Filter is what this server syncs.
func (c Config) Filter() codec.Filter {
	// Intersect sorts the names, so that equal sets are stored alike.
	filter := codec.Filter{Keys: codec.Keys{Only: c.FilterMode == "whitelist", Names: c.FilterKeys}.Intersect(codec.Keys{})}
	if !c.SyncStats {
		filter.Skip = append(filter.Skip, codec.Stats)
	}
	if !c.SyncAdvancements {
		filter.Skip = append(filter.Skip, codec.Advancements)
	}
	return filter
}
