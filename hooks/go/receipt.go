package hook

import "context"

// Receipt is the outcome of a Save or Leave. A game need not wait for it:
// refusals are logged too.
type Receipt struct {
	session *Session
	done    chan struct{}
	stored  string
	err     error
}

// Wait returns where the snapshot is safe, "nats" or "vault", or why it was refused.
// If ctx ends first, the call stays queued and Wait can be called again.
func (r *Receipt) Wait(ctx context.Context) (stored string, err error) {
	select {
	case <-r.done:
		return r.stored, r.err
	case <-ctx.Done():
	}
	r.session.client.mu.Lock()
	defer r.session.client.mu.Unlock()
	select {
	case <-r.done:
		return r.stored, r.err
	default:
		return "", interrupted(ctx.Err(), r.session.retrying)
	}
}

func (r *Receipt) settle(stored string, err error) {
	r.stored, r.err = stored, err
	close(r.done)
}
