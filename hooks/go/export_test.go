package hook

import (
	"testing"
	"time"
)

// SetSilenceLimit is for tests that do not run in parallel.
func SetSilenceLimit(t *testing.T, limit time.Duration) {
	old := silenceLimit
	silenceLimit = limit
	t.Cleanup(func() { silenceLimit = old })
}

const MaxSaving = maxSaving
