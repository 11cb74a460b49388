package permit

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
)

const (
	// Inboxes covers the subjects on which replies travel.
	Inboxes = nats.InboxPrefix + ">"

	probeTimeout = 2 * time.Second
)

// Need is one permission, as a NATS configuration would name it.
type Need struct {
	Op      Op     `json:"op"`
	Subject string `json:"subject"`
	// For completes "it is needed for".
	For string `json:"for"`
	// Vital means that a sidecar must admit nobody without it.
	Vital bool `json:"vital,omitempty"`
	// Probe tries the permission, and changes nothing. Of a subscription's, only the subject counts.
	// For publishing to Inboxes, it is a request that the prober sends to itself and answers.
	Probe *nats.Msg `json:"-"`
}

// Replies is the need to receive the replies to requests.
func Replies() Need {
	return Need{Op: Subscribe, Subject: Inboxes, For: "every request", Vital: true, Probe: &nats.Msg{Subject: nats.NewInbox() + ".*"}}
}

func (n Need) covers(d Denial) bool { return n.Op == d.Op && matches(n.Subject, d.Subject) }

// Describe names needs, grouped by what they are for.
func Describe(needs []Need) string {
	var purposes []string
	names := map[string][]string{}
	for _, n := range needs {
		if names[n.For] == nil {
			purposes = append(purposes, n.For)
		}
		names[n.For] = append(names[n.For], fmt.Sprintf("%s to %s", n.Op, n.Subject))
	}
	for i, purpose := range purposes {
		purposes[i] = fmt.Sprintf("%s (for %s)", strings.Join(names[purpose], ", "), purpose)
	}
	return strings.Join(purposes, "; ")
}

// Missing tries needs on conn, and returns those that NATS denies.
func Missing(ctx context.Context, conn *nats.Conn, needs []Need) ([]Need, error) {
	tried := make([]Denial, len(needs))
	denied, err := denials(ctx, conn, func(ctx context.Context) (err error) {
		for i, n := range needs {
			tried[i] = Denial{Op: n.Op, Subject: n.Probe.Subject}
			switch {
			case n.Op == Subscribe:
				err = trySubscription(conn, tried[i])
			case n.Subject == Inboxes:
				tried[i].Subject = conn.NewRespInbox()
				err = tryAnswer(ctx, conn, n.Probe.Subject, tried[i].Subject)
			default:
				err = conn.PublishMsg(n.Probe)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	var missing []Need
	for i, n := range needs {
		if denied[tried[i]] {
			missing = append(missing, n)
		}
	}
	return missing, err
}

// denials returns what NATS has denied by the time that it has read all that try has sent.
func denials(ctx context.Context, conn *nats.Conn, try func(context.Context) error) (map[Denial]bool, error) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	denied := map[Denial]bool{}
	defer monitorOf(conn).listen(func(d Denial) { denied[d] = true })()
	if err := try(ctx); err != nil {
		return denied, err
	}
	return denied, conn.FlushWithContext(ctx)
}

func trySubscription(conn *nats.Conn, d Denial) error {
	sub, err := conn.QueueSubscribeSync(d.Subject, d.Queue)
	if err != nil {
		return err
	}
	return sub.Unsubscribe()
}

// tryAnswer answers a real request, since allow_responses lets nothing else through to an inbox.
func tryAnswer(ctx context.Context, conn *nats.Conn, subject, inbox string) error {
	sub, err := conn.SubscribeSync(subject)
	if err != nil {
		return err
	}
	defer func() { _ = sub.Unsubscribe() }()
	if err := conn.PublishRequest(subject, inbox, nil); err != nil {
		return err
	}
	if err := conn.FlushWithContext(ctx); err != nil {
		return err
	}
	// If the request has not come by now it was denied, which another need reports.
	if waiting, _, err := sub.Pending(); err != nil || waiting == 0 {
		return err
	}
	return conn.Publish(inbox, nil)
}

func covered(needs []Need, d Denial) bool {
	return slices.ContainsFunc(needs, func(n Need) bool { return n.covers(d) })
}
