package evidence

import "testing"

func TestJudgeBucket(t *testing.T) {
	used, other, unnamed := Claim{ID: "x", Revision: 50}, Claim{ID: "y", Revision: 3}, Claim{}
	bucket := func(id string, first, last, messages uint64, replaces ...Replaced) Bucket {
		return Bucket{Exists: true, ID: id, First: first, Last: last, Messages: messages, Replaces: replaces}
	}
	for name, c := range map[string]struct {
		bucket Bucket
		claims []Claim
		want   Standing
	}{
		"a first start":                              {Bucket{}, nil, Unnamed},
		"a newcomer to a healthy store":              {bucket("x", 1, 60, 9), nil, Trusted},
		"the same bucket":                            {bucket("x", 1, 50, 9), []Claim{used, {ID: "x"}}, Trusted},
		"deleted":                                    {Bucket{}, []Claim{used}, Gone},
		"deleted, from the first release":            {Bucket{}, []Claim{unnamed}, Gone},
		"purged":                                     {bucket("", 61, 60, 0), []Claim{used}, Gone},
		"purged, from the first release":             {bucket("", 61, 60, 0), []Claim{unnamed}, Gone},
		"purged and written since":                   {bucket("", 61, 70, 9), []Claim{used}, Gone},
		"made anew":                                  {bucket("", 0, 0, 0), []Claim{{ID: "x"}}, Gone},
		"made anew and written since":                {bucket("", 1, 9, 9), []Claim{used}, Gone},
		"made by the first release and not yet used": {bucket("", 0, 0, 0), []Claim{unnamed}, Unnamed},
		"used by the first release":                  {bucket("", 1, 9, 9), []Claim{unnamed}, Unnamed},
		"damage has taken the id":                    {bucket("", 20, 60, 9), []Claim{used, {ID: "x"}}, Nameless},
		"no id, and the claims disagree":             {bucket("", 1, 60, 9), []Claim{used, other}, Foreign},
		"another bucket":                             {bucket("y", 1, 60, 9), []Claim{used}, Foreign},
		"one server sees another":                    {bucket("x", 1, 60, 9), []Claim{used, other}, Foreign},
		"an older copy":                              {bucket("x", 1, 49, 9), []Claim{{ID: "x", Revision: 2}, used}, WentBack},
		"an older copy that has run on":              {bucket("x", 1, 99, 9), []Claim{{ID: "x", Revision: 50, Forked: true}}, WentBack},
		"a sidecar has the login of another store":   {Bucket{}, []Claim{{LockedOut: true}}, Gone},
		"a wrong login at a store that is there":     {bucket("x", 1, 2, 2), []Claim{{LockedOut: true}}, Trusted},
		"accepted":                                   {bucket("y", 1, 5, 5, Replaced{ID: "x"}), []Claim{used, other}, Trusted},
		"accepted, for some other":                   {bucket("y", 1, 5, 5, Replaced{ID: "z"}), []Claim{used}, Foreign},
		"an acceptance that was cut short":           {bucket("x", 1, 9, 5, Replaced{ID: "x"}), []Claim{used}, WentBack},
	} {
		if got, _ := JudgeBucket(c.bucket, c.claims); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}

func TestJudgeFolder(t *testing.T) {
	folder := Folder{Anchor: "a", Tally: 7, Told: 6}
	for name, c := range map[string]struct {
		folder Folder
		anchor string
		stored uint64
		want   Age
	}{
		"a restart":                           {folder, "a", 7, InStep},
		"a crash before the store was told":   {folder, "a", 6, InStep},
		"a store that has lost its tallies":   {folder, "a", 0, InStep},
		"a folder of the first release":       {Folder{}, "a", 0, InStep},
		"copied file by file":                 {folder, "b", 7, Copy},
		"a disk's snapshot that fell behind":  {folder, "a", 8, Copy},
		"a store from before the last report": {folder, "a", 5, StoreIsOlder},
	} {
		if got := JudgeFolder(c.folder, c.anchor, c.stored); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}
