package cluster

import (
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
)

// AnnounceTakeover tells all sidecars that some server takes locks after this much silence.
func (c *Cluster) AnnounceTakeover(after time.Duration) {
	// It is repeated every few seconds, so one loss does no harm.
	_ = c.conn.Publish(c.subjects+"takeover", strconv.AppendInt(nil, int64(after/time.Second), 10))
}

// HearTakeovers passes on each announcement, the sidecar's own too.
func (c *Cluster) HearTakeovers(hear func(after time.Duration)) error {
	_, err := c.conn.Subscribe(c.subjects+"takeover", func(msg *nats.Msg) {
		if seconds, err := strconv.ParseInt(string(msg.Data), 10, 32); err == nil && seconds > 1 {
			hear(time.Duration(seconds) * time.Second)
		}
	})
	return err
}
