package cluster

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"playerbridge/internal/evidence"
	"playerbridge/internal/kv"
	"playerbridge/internal/names"
	"playerbridge/lock"
)

// Muster is how long running sidecars get to show up. After a start of NATS they reconnect within half of it.
const Muster = 700 * time.Millisecond

// Report is what one sidecar knows of the buckets. It travels outside
// JetStream, so it also reaches those who see another store, or none.
type Report struct {
	Server  string                  `json:"server"`
	Process string                  `json:"process"`
	Buckets map[Kind]evidence.Claim `json:"buckets,omitempty"`
	// LockedOut lists the servers that this one's embedded NATS has refused before it had any bucket.
	LockedOut []string `json:"lockedOut,omitempty"`
}

// Claims picks what reports say of one bucket.
func Claims(reports []Report, kind Kind) (claims []evidence.Claim) {
	for _, report := range reports {
		if claim := report.Buckets[kind]; claim.ID != "" {
			claim.Who = "server " + names.Show(report.Server)
			claims = append(claims, claim)
		}
	}
	// These come last, so that a server which has spoken decides.
	for _, report := range reports {
		for _, server := range report.LockedOut {
			if kind == Players {
				claims = append(claims, evidence.Claim{Who: "server " + names.Show(server), LockedOut: true})
			}
		}
	}
	return claims
}

// Announce tells all sidecars. It is repeated every few seconds, so one loss does no harm.
func (c *Cluster) Announce(own Report) {
	if data, err := json.Marshal(own); err == nil {
		_ = c.conn.Publish(c.subjects+"roll", data)
	}
}

// HearReports passes on each announcement, and answers each Roll with own.
func (c *Cluster) HearReports(hear func(Report), own func() Report) error {
	_, err := c.conn.Subscribe(c.subjects+"roll", func(msg *nats.Msg) {
		var report Report
		if json.Unmarshal(msg.Data, &report) == nil && report.Process != "" {
			hear(report)
		}
		if data, err := json.Marshal(own()); err == nil && msg.Reply != "" {
			_ = msg.Respond(data)
		}
	})
	return err
}

// Roll asks the running sidecars what they know, for no longer than Muster. Unless anybody is
// set, it waits only for those that the store lists. A store that has lost its buckets lists none.
func (c *Cluster) Roll(ctx context.Context, anybody bool) ([]Report, error) {
	missing, err := c.Running(ctx)
	if err == nil {
		_, err = c.PlayerBucket.Info(ctx)
	}
	if err != nil && !errors.Is(err, kv.ErrNoBucket) {
		return nil, err
	}
	anybody = anybody || err != nil
	inbox, answers := c.conn.NewInbox(), make(chan *nats.Msg, 4096)
	sub, err := c.conn.ChanSubscribe(inbox, answers)
	if err != nil {
		return nil, err
	}
	defer func() { _ = sub.Unsubscribe() }()
	var reports []Report
	end, again := time.After(Muster), time.After(0)
	for anybody || len(missing) > 0 {
		select {
		case <-again:
			if again, err = time.After(Muster/7), c.conn.PublishRequest(c.subjects+"roll", inbox, nil); err != nil {
				return nil, err
			}
		case msg := <-answers:
			var report Report
			if json.Unmarshal(msg.Data, &report) == nil {
				reports = append(slices.DeleteFunc(reports, func(r Report) bool { return r.Process == report.Process }), report)
				missing = slices.DeleteFunc(missing, func(server string) bool { return server == report.Server })
			}
		case <-end:
			return reports, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	return reports, nil
}

// Running lists the servers whose last heartbeat is not that of an orderly stop.
func (c *Cluster) Running(ctx context.Context) ([]string, error) {
	servers, err := c.Servers(ctx)
	return slices.DeleteFunc(servers, func(server string) bool {
		beat, _, err := c.Heartbeat(ctx, server)
		return err == nil && beat.Stopped
	}), err
}

// Vouch has servers check their own writes in a bucket, and tell all others of those
// that are missing. It returns the servers that have not finished within wait.
func (c *Cluster) Vouch(ctx context.Context, kind Kind, servers []string, wait time.Duration) (silent []string) {
	began, vouched := time.Now(), make([]bool, len(servers))
	var group sync.WaitGroup
	for i, server := range servers {
		group.Go(func() {
			q := Question{Op: Survey, Holder: lock.Holder{Session: lock.Session{Server: server}}, Reason: string(kind)}
			for try := 1; ctx.Err() == nil; try++ {
				q.Wait = wait - time.Since(began)
				answer, err := c.Ask(ctx, q)
				if vouched[i] = answer.Done; !errors.Is(err, nats.ErrNoResponders) || time.Since(began) > Muster {
					return
				}
				_ = kv.Backoff(ctx, min(try+4, 7))
			}
		})
	}
	group.Wait()
	for i, server := range servers {
		if !vouched[i] {
			silent = append(silent, server)
		}
	}
	return silent
}
