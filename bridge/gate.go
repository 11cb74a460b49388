package bridge

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"
)

const (
	// linkGrace is how long joins wait for a link that has just changed, as in a failover.
	linkGrace = 2 * time.Second
	// recoveryWait is how long a join waits for a recovery that is under way.
	recoveryWait = 5 * time.Second
)

var (
	errConnecting = errors.New("connecting to NATS")
	errRecovering = errors.New("replaying the vault and checking this server's locks")
	errDraining   = errors.New("the sidecar is shutting down")
)

// gate knows whether NATS is usable, and whether recovery has caught up with it.
type gate struct {
	log *slog.Logger
	// work wakes the recovery.
	work signal

	mu sync.Mutex
	// down says why NATS is not usable, and behind why recovery has work to do.
	down, behind error
	// epoch counts the losses of NATS; a check that began in an earlier one proves nothing.
	epoch uint64
	// setbacks counts all that gave recovery new work.
	setbacks uint64
	// checked is the epoch in which all locks were last checked.
	checked  uint64
	since    time.Time
	draining bool
	changed  chan struct{}
	logged   string
}

// A pass is the gate's state when a recovery began.
type pass struct {
	epoch, setbacks uint64
	// full asks for all locks to be checked, since messages may have been missed.
	full bool
}

func newGate(log *slog.Logger) *gate {
	return &gate{
		log: log, work: newSignal(), down: errConnecting, behind: errRecovering,
		epoch: 1, since: time.Now(), changed: make(chan struct{}),
	}
}

func (g *gate) set(change func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	change()
	close(g.changed)
	g.changed = make(chan struct{})
	switch why := g.why(); {
	case why == nil && g.logged != "ready":
		g.logged = "ready"
		g.log.Info("ready")
	case why != nil && why.Error() != g.logged && !errors.Is(why, errConnecting) && !errors.Is(why, errRecovering) && !g.draining:
		g.logged = why.Error()
		g.log.Warn("not ready", "reason", why)
	}
}

func (g *gate) why() error {
	switch {
	case g.draining:
		return errDraining
	case g.down != nil:
		return g.down
	}
	return g.behind
}

// relink notes that the connection was lost or made.
func (g *gate) relink() {
	g.set(func() {
		g.epoch++
		g.down, g.behind, g.since = errConnecting, errRecovering, time.Now()
	})
}

// lose notes that NATS is not usable.
func (g *gate) lose(why error) {
	g.set(func() {
		if g.down == nil {
			g.epoch++
			g.since = time.Now()
		}
		g.down, g.behind = why, errRecovering
	})
}

// link notes that NATS was usable in epoch.
func (g *gate) link(epoch uint64) {
	g.set(func() {
		if g.epoch == epoch {
			g.down = nil
		}
	})
	g.work.send()
}

// setBack closes the gate until a recovery has run.
func (g *gate) setBack() {
	g.set(func() {
		if g.setbacks++; g.behind == nil {
			g.behind = errRecovering
		}
	})
	g.work.send()
}

// begin reports whether there is a recovery to run.
func (g *gate) begin() (pass, bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return pass{g.epoch, g.setbacks, g.checked != g.epoch}, g.down == nil && g.behind != nil
}

// finish opens the gate if the pass went well and nothing has happened since it began.
func (g *gate) finish(p pass, err error) {
	g.set(func() {
		switch {
		case g.epoch != p.epoch:
		case err != nil:
			g.behind = err
		case g.setbacks == p.setbacks:
			g.checked, g.behind = p.epoch, nil
		default:
			g.checked, g.behind = p.epoch, errRecovering
		}
	})
}

func (g *gate) drain() { g.set(func() { g.draining = true }) }

// usable returns the epoch, and why NATS is not usable if it is not.
func (g *gate) usable() (uint64, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.epoch, g.down
}

func (g *gate) linked() bool {
	_, down := g.usable()
	return down == nil
}

func (g *gate) ready() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if why := g.why(); why != nil {
		return refuse(NotReady, "this server is not ready: %v", why)
	}
	return nil
}

// enter waits a little for the gate to open, but not on a fault that has lasted.
func (g *gate) enter(ctx context.Context) error {
	limit := time.Now().Add(recoveryWait)
	for {
		g.mu.Lock()
		why, changed, wait := g.why(), g.changed, time.Until(limit)
		if g.down != nil {
			wait = min(wait, linkGrace-time.Since(g.since))
		} else if !errors.Is(why, errRecovering) {
			wait = 0
		}
		g.mu.Unlock()
		if wait <= 0 || ctx.Err() != nil {
			if why == nil {
				return nil
			}
			return refuse(NotReady, "this server is not ready: %v", why)
		}
		signal(changed).wait(ctx, wait)
	}
}

// recheck has the recovery check every lock again.
func (g *gate) recheck() {
	g.set(func() { g.epoch++ })
	g.setBack()
}
