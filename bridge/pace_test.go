package bridge

import (
	"testing"
	"testing/synctest"
)

func TestFewSavesRunWhileAPlayerWaits(t *testing.T) {
	for waits, want := range map[bool]int{false: maxSaving, true: fewSaving} {
		synctest.Test(t, func(t *testing.T) {
			p := newPace()
			if waits {
				defer p.hurry()()
			}
			const crowd = 100
			running := make(chan func(), crowd)
			for range crowd {
				go func() { running <- p.wait(t.Context()) }()
			}
			for left := crowd; left > 0; left-- {
				synctest.Wait()
				if got := len(running); got != min(want, left) {
					t.Fatalf("a player waits: %v; %d of %d saves run, want %d", waits, got, left, min(want, left))
				}
				(<-running)()
			}
		})
	}
}
