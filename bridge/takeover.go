package bridge

import (
	"context"
	"fmt"
	"sync"
	"time"

	"playerbridge/internal/cluster"
	"playerbridge/lock"
)

const (
	// maxBeatGap is the longest pause between heartbeats that still counts as being connected.
	maxBeatGap = beatInterval + beatTimeout
	// announcementLife is how long another server's takeover setting counts after it was last heard.
	announcementLife = 15 * time.Second
	// kickGrace is how long a game gets to leave with the final snapshot of a player who was kicked.
	kickGrace = 2 * time.Second
)

// lease times takeovers in both directions: how long another server has been
// silent while we were connected, and how long until others may take our locks.
// It compares no two machines' clocks, and the record's revision still decides who writes.
type lease struct {
	// after is our own takeoverAfterSeconds.
	after  time.Duration
	lapsed func(after time.Duration)

	mu sync.Mutex
	// run is our unbroken run of heartbeats, as far back as a takeover needs.
	run []landedBeat
	// heard says when each takeover setting was last announced.
	heard   map[time.Duration]time.Time
	expires time.Time
	timer   *time.Timer
}

type landedBeat struct {
	revision uint64
	at       time.Time
}

func (l *lease) hear(after time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.heard[after] = time.Now()
}

// shortest is the least setting in the cluster that was heard within window, or 0.
func (l *lease) shortest(window time.Duration) time.Duration {
	var least time.Duration
	for after, at := range l.heard {
		if time.Since(at) < window && (least == 0 || after < least) {
			least = after
		}
	}
	return least
}

// renew notes a heartbeat that was sent at sent, and reports whether our setting needs announcing.
func (l *lease) renew(revision uint64, sent time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	if n := len(l.run); n > 0 && (now.Sub(l.run[n-1].at) > maxBeatGap || revision <= l.run[n-1].revision) {
		l.run = nil
	}
	l.run = append(l.run, landedBeat{revision, now})
	for len(l.run) > 1 && now.Sub(l.run[1].at) >= l.after {
		l.run = l.run[1:]
	}

	after := l.shortest(announcementLife)
	if l.after > 0 && (after == 0 || l.after < after) {
		after = l.after
	}
	l.arm(sent, after)
	// One voice is enough, which keeps the traffic in line with the number of servers.
	recent := l.shortest(beatInterval * 9 / 10)
	return l.after > 0 && (recent == 0 || recent > l.after)
}

// start allows for one heartbeat, because the silence may have begun long before this process.
func (l *lease) start() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.arm(time.Now().Add(min(0, maxBeatGap-l.after*3/4)), l.after)
}

// arm has lapsed called at three quarters of after, from sent.
func (l *lease) arm(sent time.Time, after time.Duration) {
	if l.timer != nil {
		l.timer.Stop()
	}
	if l.expires = (time.Time{}); after > 0 {
		l.expires = sent.Add(after * 3 / 4)
		l.timer = time.AfterFunc(time.Until(l.expires), func() { l.lapsed(after) })
	}
}

func (l *lease) interrupt() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.run = nil
}

func (l *lease) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.arm(time.Time{}, 0)
}

func (l *lease) holds() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.expires.IsZero() || time.Now().Before(l.expires)
}

// horizon is the revision of our heartbeat from at least after ago, or 0 if we
// have not been connected since. All servers' heartbeats share one sequence,
// so a server whose last one is below it has been silent that long. latest is our last.
func (l *lease) horizon() (horizon, latest uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.after == 0 || len(l.run) == 0 || time.Since(l.run[len(l.run)-1].at) > maxBeatGap {
		return 0, 0
	}
	// Measured between two beats that landed, so a pause of our own does not count.
	if l.run[len(l.run)-1].at.Sub(l.run[0].at) < l.after {
		return 0, 0
	}
	return l.run[0].revision, l.run[len(l.run)-1].revision
}

// mayTakeOver reports whether the owner's server has been silent for takeoverAfterSeconds.
func (b *Bridge) mayTakeOver(ctx context.Context, owner lock.Holder) bool {
	horizon, latest := b.lease.horizon()
	if horizon == 0 || owner.Server == b.cfg.Server {
		return false
	}
	if _, theirs, err := b.cluster.Heartbeat(ctx, owner.Server); err != nil || theirs >= horizon {
		return false
	}
	// In a bucket that was just emptied or replaced, every server looks silent, and so do we.
	_, ours, err := b.cluster.Heartbeat(ctx, b.cfg.Server)
	return err == nil && ours >= latest
}

// takeOver replaces a silent owner in one write. What its vault holds will become conflict backups.
func (b *Bridge) takeOver(ctx context.Context, s *session, req JoinRequest, from lock.Entry) (lock.Entry, error) {
	owner, join := *from.Holder, b.joinRule(ctx, s, req)
	entry, err := b.take(ctx, s, from, func(r lock.Record) (lock.Record, error) {
		// A save since the silence was measured is a sign of life.
		if r.Holder != nil && *r.Holder == owner {
			r, _ = r.Evict(owner.Session)
		}
		return join(r)
	})
	if past, ended := entry.Past(owner.Session); err == nil && ended && !past.Left {
		why := fmt.Sprintf("server %s took the lock after %d s of silence", b.cfg.Server, b.cfg.TakeoverAfterSeconds)
		b.log.Warn("took over a lock", "player", s.Player, "session", s.Session, "from", owner.Server, "reason", why)
		b.metrics.takeovers.Inc()
		b.spawn(func(ctx context.Context) {
			// An owner that does not hear this finds out in its recovery.
			_, _ = b.cluster.Ask(ctx, cluster.Question{Op: cluster.Check, Player: s.Player, Holder: owner, Wait: askWait, Reason: why})
		})
	}
	return entry, err
}

// leaseLapsed kicks every player before another server may take their lock.
// Their leaves are still accepted for a moment, since the lock may yet stay ours.
func (b *Bridge) leaseLapsed(after time.Duration) {
	const why = "this server has lost contact with the others; join again in a moment"
	kicked := map[Login]bool{}
	b.sessions.pick(func(login Login, s *state) bool {
		if s.phase == live && s.requests[kickEvent] == "" {
			s.requests[kickEvent], kicked[login] = why, true
		}
		return false
	})
	if len(kicked) == 0 {
		return
	}
	b.metrics.kicks.Add(float64(len(kicked)))
	b.log.Warn("kicking all players", "sessions", len(kicked),
		"reason", fmt.Sprintf("this server has lost NATS, and takeoverAfterSeconds (%d) lets others take its players", int(after.Seconds())))
	b.spawn(func(ctx context.Context) {
		on := signal(nil).wait(ctx, kickGrace)
		// No lock can be freed while NATS is away, so until then a late leave need not be refused.
		for on && !b.gate.linked() {
			on = signal(nil).wait(ctx, retryInterval)
		}
		if on {
			b.settleNow(ctx, b.drop(why, func(login Login) bool { return kicked[login] }))
		}
	})
}
