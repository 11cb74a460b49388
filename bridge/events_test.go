package bridge

import (
	"testing"
	"testing/synctest"
	"time"

	"playerbridge/internal/folder"
)

func TestADeadGameIsWaitedForUntilItsSessionsAreReleased(t *testing.T) {
	for _, returns := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			f, err := folder.Open(t.TempDir(), "alpha")
			if err != nil {
				t.Fatal(err)
			}
			defer f.Close()
			releasing, released := make(chan struct{}), make(chan struct{})
			ss := newStreams(f.Journal, time.Minute, func() { close(releasing); <-released })
			ss.open().Close()
			<-releasing
			if !f.Journal.Streamed() {
				t.Error("a crash now would leave the sessions locked, with nothing to time them out")
			}
			if returns {
				ss.open()
			}
			close(released)
			synctest.Wait()
			if got := f.Journal.Streamed(); got != returns {
				t.Errorf("a new stream: %v; the journal says: %v", returns, got)
			}
		})
	}
}
