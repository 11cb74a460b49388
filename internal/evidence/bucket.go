package evidence

import "slices"

// Bucket is a bucket as NATS shows it. The zero value is a missing one.
type Bucket struct {
	Exists bool
	// ID is a random text stored in the bucket. A purge takes it along, and a copy keeps it.
	ID string
	// Replaces lists the buckets that an admin has given up for this one.
	Replaces []Replaced
	// First and Last are revisions.
	First, Last, Messages uint64
}

// Replaced is a bucket that an admin has given up.
type Replaced struct {
	ID string `json:"id"`
	// Waived means that the admin also gave up the saves that only that bucket had.
	Waived bool `json:"waived,omitempty"`
}

// Claim is what somebody knows of a bucket: a data folder, a running sidecar, or another bucket.
type Claim struct {
	// Who names the witness, for messages.
	Who string `json:"-"`
	// ID is "" if the witness knows only that there was a bucket.
	ID string `json:"id"`
	// Revision is one that the bucket has reached.
	Revision uint64 `json:"revision"`
	// Forked means that the store is an older copy, whose later writes may hide that.
	Forked bool `json:"forked,omitempty"`
	// LockedOut means that the witness cannot say what it knows, because NATS refuses its login.
	LockedOut bool `json:"-"`
}

// Standing says what a bucket is good for.
type Standing uint8

const (
	// Trusted means that every claim fits it.
	Trusted Standing = iota
	// Unnamed means that nobody knows of another: it is new, or from the first release, and needs an id.
	Unnamed
	// Nameless means that it is the claimed one, and damage has taken its id.
	Nameless
	// Gone means that it is missing or was emptied.
	Gone
	// Foreign means that it is not the one that somebody has used.
	Foreign
	// WentBack means that it is an older copy, or has lost its last writes.
	WentBack
)

// Refused reports whether the bucket must not be used.
func (s Standing) Refused() bool { return s >= Gone }

// GaveUp returns how an admin gave up the bucket with this id, if one did.
func (b Bucket) GaveUp(id string) (Replaced, bool) {
	i := slices.IndexFunc(b.Replaces, func(r Replaced) bool { return r.ID == id })
	if i < 0 || id == b.ID {
		return Replaced{}, false
	}
	return b.Replaces[i], true
}

// JudgeBucket weighs a bucket against claims that were made before it was looked at.
// It returns the claim that decides, which for Nameless has the id.
func JudgeBucket(b Bucket, claims []Claim) (Standing, Claim) {
	// furthest is the named claim with the highest revision.
	var furthest Claim
	for _, c := range claims {
		_, gaveUp := b.GaveUp(c.ID)
		switch {
		case gaveUp && b.ID != "":
		case !b.Exists, b.Messages == 0 && (b.Last > 0 || c.ID != "" || c.Revision > 0):
			return Gone, c
		case c.ID == "":
		case b.ID != "" && c.ID != b.ID, furthest.ID != "" && c.ID != furthest.ID:
			return Foreign, c
		case c.Forked:
			return WentBack, c
		case furthest.ID == "" || c.Revision > furthest.Revision:
			furthest = c
		}
	}
	switch {
	case b.ID == "" && furthest.ID == "":
		return Unnamed, furthest
	case b.ID == "" && (b.First > furthest.Revision || b.Last < furthest.Revision):
		// It has nothing from the time of the claim: it was purged or made anew, and written since.
		return Gone, furthest
	case b.ID == "":
		return Nameless, furthest
	case b.Last < furthest.Revision:
		return WentBack, furthest
	}
	return Trusted, furthest
}
