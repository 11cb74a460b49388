package budget

import (
	"context"
	"errors"
	"testing"
)

func TestLargeSnapshotsWaitForEachOtherAndSmallOnesPass(t *testing.T) {
	b := New()
	impatient, cancel := context.WithCancel(t.Context())
	first, done := b.Open(t.Context())
	// A call inside it shares its room, and does not end it.
	inner, innerDone := b.Open(first)
	if err := errors.Join(Reserve(first, Small), Reserve(inner, 2*pool)); err != nil {
		t.Fatal(err)
	}
	innerDone()

	small, smallDone := b.Open(t.Context())
	defer smallDone()
	if err := Reserve(small, Small); err != nil {
		t.Errorf("a small one: %v", err)
	}
	cancel()
	if second, _ := b.Open(impatient); !errors.Is(Reserve(second, Small+1), ErrBusy) {
		t.Error("a second large one got room")
	}
	done()
	if third, _ := b.Open(t.Context()); Reserve(third, pool) != nil {
		t.Error("the room did not come back")
	}
}
