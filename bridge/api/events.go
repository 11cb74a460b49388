package api

import (
	"encoding/json"
	"fmt"
	"net/http"
	"time"
)

const keepAlive = 5 * time.Second

func (s *server) events(c *call) error {
	stream := s.bridge.Events()
	defer stream.Close()
	for {
		events, open := stream.Next(c.r.Context(), keepAlive)
		var out []byte
		for _, event := range events {
			data, _ := json.Marshal(event)
			out = fmt.Appendf(out, "event: %s\ndata: %s\n\n", event.Kind, data)
		}
		if out == nil {
			out = []byte(": keep-alive\n\n")
		}
		// No deadline: a stalled game keeps its stream, and so its locks.
		if c.stream(out, 0) != nil || !open {
			return nil //nolint:nilerr // The stream has begun, so there is nobody left to tell.
		}
	}
}

// stream sends server-sent events at once, within patience unless that is 0.
func (c *call) stream(events []byte, patience time.Duration) error {
	c.w.Header().Set("Content-Type", "text/event-stream")
	c.w.Header().Set("Cache-Control", "no-store")
	var deadline time.Time
	if patience > 0 {
		deadline = time.Now().Add(patience)
	}
	control := http.NewResponseController(c.w)
	_ = control.SetWriteDeadline(deadline)
	if _, err := c.w.Write(events); err != nil {
		return err
	}
	return control.Flush()
}
