package permit

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
)

const (
	// leastPause is between two looks, each of which can add lines to the log of NATS.
	leastPause = 500 * time.Millisecond
	// maxStrays bounds how many unforeseen denials are remembered as logged.
	maxStrays = 100
)

// Keeper knows which permissions a lasting connection lacks, and notices when they are granted.
type Keeper struct {
	conn    *nats.Conn
	monitor *Monitor
	heard   chan Denial
	looked  chan struct{}
	missing atomic.Pointer[[]Need]

	// mu is held for a whole look.
	mu    sync.Mutex
	needs []Need
	log   *slog.Logger
	// unsure means that the last look did not finish.
	unsure bool
	logged string
	strays map[Denial]bool
}

// Keep watches conn until ctx ends.
func Keep(ctx context.Context, conn *nats.Conn) *Keeper {
	k := &Keeper{
		conn: conn, monitor: monitorOf(conn), heard: make(chan Denial, 256), looked: make(chan struct{}, 1),
		log: slog.New(slog.DiscardHandler), strays: map[Denial]bool{},
	}
	k.missing.Store(new([]Need))
	context.AfterFunc(ctx, k.monitor.listen(func(d Denial) {
		select {
		case k.heard <- d:
		default: // one that matters will come again
		}
	}))
	go k.run(ctx)
	return k
}

// Require sets what the connection needs, and where to report what it lacks.
func (k *Keeper) Require(needs []Need, log *slog.Logger) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.needs, k.log, k.logged = needs, log, ""
}

// Missing returns what was missing at the last look.
func (k *Keeper) Missing() []Need { return *k.missing.Load() }

// Err names the vital permissions that are missing, if any are.
func (k *Keeper) Err() error {
	vital := slices.DeleteFunc(slices.Clone(k.Missing()), func(n Need) bool { return !n.Vital })
	if len(vital) == 0 {
		return nil
	}
	return fmt.Errorf("the NATS login lacks the permission to %s; %s", Describe(vital), Advice)
}

// Look tries every need now.
func (k *Keeper) Look(ctx context.Context) {
	k.look(ctx, true)
	select {
	case k.looked <- struct{}{}:
	default:
	}
}

func (k *Keeper) run(ctx context.Context) {
	pause := leastPause
	for due := time.After(pause); ; {
		select {
		case <-ctx.Done():
			return
		case d := <-k.heard:
			if !k.isNews(d) {
				continue
			}
			k.look(ctx, true)
			k.logStray(d)
			select {
			case <-ctx.Done():
			case <-time.After(leastPause):
			}
			pause = leastPause
		case <-k.looked:
			pause = leastPause
		case <-due:
			k.look(ctx, false)
			pause = min(2*pause, longestPause(k.Missing()))
		}
		due = time.After(pause)
	}
}

// longestPause is short while something waits for a look. A publish works as soon as it is allowed.
func longestPause(missing []Need) time.Duration {
	switch {
	case len(missing) == 0, slices.ContainsFunc(missing, func(n Need) bool { return n.Vital }):
		return 2 * time.Second
	case slices.ContainsFunc(missing, func(n Need) bool { return n.Op == Subscribe }):
		return 10 * time.Second
	}
	return 5 * time.Minute
}

// isNews waits for a look that is under way, whose own denials are no news.
func (k *Keeper) isNews(d Denial) bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	return !covered(k.Missing(), d) && (!k.strays[d] || covered(k.needs, d))
}

// logStray names a denial that no probe shows, such as that of one key.
func (k *Keeper) logStray(d Denial) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if covered(k.Missing(), d) || k.strays[d] {
		return
	}
	if len(k.strays) == maxStrays {
		clear(k.strays)
	}
	k.strays[d] = true
	k.log.Warn("NATS denied a permission", "reason", d)
}

// look tries all needs, or else those that were missing.
func (k *Keeper) look(ctx context.Context, all bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	before := k.Missing()
	try := before
	if all || k.unsure {
		try = k.needs
	} else if len(before)+len(k.monitor.lostSubscriptions()) == 0 {
		return
	}
	// The real subscriptions have shown whether they are allowed, and a probe could take their messages.
	missing, err := Missing(ctx, k.conn, slices.DeleteFunc(slices.Clone(try), func(n Need) bool { return n.Op == Subscribe }))
	lost := k.monitor.lostSubscriptions()
	if err == nil {
		err = k.regain(ctx, lost)
	}
	if k.unsure = err != nil; k.unsure {
		return
	}
	missing = append(explainLost(lost, k.needs), missing...)
	k.missing.Store(&missing)
	text := Describe(missing)
	switch text {
	case k.logged:
	case "":
		k.log.Info("the NATS login has all its permissions now")
	default:
		k.log.Warn("the NATS login lacks a permission", "missing", text, "remedy", Advice)
	}
	k.logged = text
}

// regain reconnects if a lost subscription is allowed now, as only that brings it back.
func (k *Keeper) regain(ctx context.Context, lost []Denial) error {
	if len(lost) == 0 {
		return nil
	}
	denied, err := denials(ctx, k.conn, func(context.Context) error {
		for _, d := range lost {
			if err := trySubscription(k.conn, d); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil && slices.ContainsFunc(lost, func(d Denial) bool { return !denied[d] }) {
		return k.conn.ForceReconnect()
	}
	return err
}

// explainLost returns the needs behind lost subscriptions, each once.
func explainLost(lost []Denial, needs []Need) (missing []Need) {
	needs = append(slices.Clip(needs), Replies())
	for _, d := range lost {
		need := Need{Op: Subscribe, Subject: d.Subject, For: "messages from other servers"}
		if i := slices.IndexFunc(needs, func(n Need) bool { return n.covers(d) }); i >= 0 {
			need = needs[i]
		}
		if !covered(missing, d) {
			missing = append(missing, need)
		}
	}
	return missing
}
