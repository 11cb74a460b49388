package lock

import (
	"errors"
	"testing"
)

func TestReplaceEvictsTheHolderAndIsRecognisedAfterLaterSessions(t *testing.T) {
	restored, later := noise(t, 1, 100), Session{Server: "B", ID: "s2"}
	r, err := join(alex)(Record{Snapshot: noise(t, 2, 100)})
	must(t, err)
	r, err = r.Replace("edit", restored)
	must(t, err)
	if r.Holder != nil || r.Name != "Alex" || !r.Snapshot.Equal(restored) {
		t.Fatalf("got %+v, want a free lock, the name and the new snapshot", r)
	}
	if _, err := r.Save(alex, Call{Seq: 1}, nil); !errors.Is(err, ErrEvicted) {
		t.Errorf("the holder's save: %v", err)
	}
	if _, err := join(alex)(r); !errors.Is(err, ErrFenced) {
		t.Errorf("a repeat of the holder's join: %v", err)
	}
	r, err = join(later)(r)
	must(t, err)
	if again, err := r.Replace("edit", restored); !errors.Is(err, ErrRepeat) || !again.HeldBy(later) {
		t.Errorf("a repeat of the edit: %v, with holder %v", err, again.Holder)
	}
}
