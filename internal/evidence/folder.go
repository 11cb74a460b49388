package evidence

// Folder is what a data folder knows of itself.
type Folder struct {
	// Anchor is what the file system called one of its files when it was made. A copy's is another.
	Anchor string
	// Tally goes up at each start, and every few seconds of play. It is on the disk before NATS is told.
	Tally uint64
	// Told is a tally that NATS has confirmed.
	Told uint64
}

// Age says how a folder and the store stand to each other.
type Age uint8

const (
	// InStep means that neither knows of a later state of the other.
	InStep Age = iota
	// Copy means that another folder may have run on as this one, and have saves that this one lacks.
	Copy
	// StoreIsOlder means that the store has forgotten what this folder told it.
	StoreIsOlder
)

// JudgeFolder weighs a folder against its anchor as it is now, and its tally in the store, which is 0 if there is none.
func JudgeFolder(f Folder, anchor string, stored uint64) Age {
	switch {
	case f.Anchor != "" && anchor != f.Anchor, stored > f.Tally:
		return Copy
	case stored > 0 && stored < f.Told:
		return StoreIsOlder
	}
	return InStep
}
