package permit

import (
	"context"
	"slices"
	"sync"

	"github.com/nats-io/nats.go"
)

// Monitor passes on the denials of one connection. Its zero value is ready for use.
type Monitor struct {
	mu        sync.Mutex
	listeners map[*func(Denial)]struct{}
	lost      []Denial
}

// monitorOf finds the monitor in the connection's dialer. A connection without one hears of no denial.
func monitorOf(conn *nats.Conn) *Monitor {
	if dialer, ok := conn.Opts.CustomDialer.(interface{ Denials() *Monitor }); ok {
		return dialer.Denials()
	}
	return &Monitor{}
}

// Note is called as a denial is read, so that all listeners have it before a later flush returns.
func (m *Monitor) Note(d Denial) {
	m.mu.Lock()
	defer m.mu.Unlock()
	// Other inboxes serve one call each.
	lasting := d.Op == Subscribe && (d.deafens() || !d.ofInbox())
	if lasting && !slices.Contains(m.lost, d) {
		m.lost = append(m.lost, d)
	}
	for hear := range m.listeners {
		(*hear)(d)
	}
}

// Reset is called for each new socket, on which the client asks for all its subscriptions again.
func (m *Monitor) Reset() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.lost = nil
}

// lostSubscriptions stay dead until a reconnect, even once they are allowed.
func (m *Monitor) lostSubscriptions() []Denial {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Clone(m.lost)
}

// listen calls hear, which must not block, for each denial until stop has returned.
func (m *Monitor) listen(hear func(Denial)) (stop func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.listeners == nil {
		m.listeners = map[*func(Denial)]struct{}{}
	}
	m.listeners[&hear] = struct{}{}
	return func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		delete(m.listeners, &hear)
	}
}

// During runs a call that sends requests on the subjects that match patterns. If NATS denies one of
// those, or the inbox for the replies, the call's context ends and the result is that Denial.
// A call that subscribes to inboxes of its own has Inboxes among its patterns.
func During(ctx context.Context, conn *nats.Conn, call func(context.Context) error, patterns ...string) error {
	m := monitorOf(conn)
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer m.listen(func(d Denial) {
		if d.stops(patterns) {
			cancel(d)
		}
	})()
	for _, d := range m.lostSubscriptions() {
		if d.deafens() {
			return d
		}
	}
	err := call(ctx)
	if cause := context.Cause(ctx); err != nil && Denied(cause) {
		return cause
	}
	return err
}
