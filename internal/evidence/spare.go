package evidence

// Spare is a backup of a refused player that can be read.
type Spare struct {
	Revision, Sum uint64
	// Elsewhere means that it is of a save on another server than the one that misses a state.
	Elsewhere bool
}

// Worth says how near a backup is to the state that NATS has lost.
type Worth uint8

const (
	// NoSpare means that there is no backup.
	NoSpare Worth = iota
	// Unplaced is the newest backup, which may be from before the state that NATS has.
	Unplaced
	// Newest is the newest backup, where NATS has nothing.
	Newest
	// Kept is the copy that the server made when it missed the state.
	Kept
	// Same has the very snapshot that is missed.
	Same
)

// BestSpare picks the backup for a refused player, from those that are given newest first.
func BestSpare(f Finding, spares []Spare) (revision uint64, worth Worth) {
	for _, s := range spares {
		if f.Missed != nil && f.Missed.Sum != 0 && s.Sum == f.Missed.Sum {
			return s.Revision, Same
		}
		// With no record to fork from, the player has played on since, on a server that has not spoken.
		if s.Elsewhere && f.Verdict == Lost {
			break
		}
	}
	for _, s := range spares {
		if f.Floor != nil && s.Revision == f.Floor.Kept {
			return s.Revision, Kept
		}
	}
	switch {
	case len(spares) == 0:
		return 0, NoSpare
	case f.Verdict == Behind:
		return spares[0].Revision, Unplaced
	}
	return spares[0].Revision, Newest
}
