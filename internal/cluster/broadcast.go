package cluster

import (
	"encoding/json"

	"github.com/nats-io/nats.go"
)

// Broadcast is a message from one game to all the others.
type Broadcast struct {
	Server  string          `json:"server"`
	Channel string          `json:"channel"`
	Message json.RawMessage `json:"message"`
}

// Broadcast sends at most once.
func (c *Cluster) Broadcast(b Broadcast) error {
	data, err := json.Marshal(b)
	if err != nil {
		return err
	}
	return c.conn.Publish(c.subjects+"broadcast", data)
}

// HearBroadcasts passes on each broadcast, the sidecar's own too.
func (c *Cluster) HearBroadcasts(hear func(Broadcast)) error {
	_, err := c.conn.Subscribe(c.subjects+"broadcast", func(msg *nats.Msg) {
		var b Broadcast
		if json.Unmarshal(msg.Data, &b) == nil && b.Message != nil {
			hear(b)
		}
	})
	return err
}
