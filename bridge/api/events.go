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
	c.w.Header().Set("Content-Type", "text/event-stream")
	c.w.Header().Set("Cache-Control", "no-store")
	control := http.NewResponseController(c.w)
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
		_ = control.SetWriteDeadline(time.Time{})
		if _, err := c.w.Write(out); err != nil || control.Flush() != nil || !open {
			return nil //nolint:nilerr // The stream has begun, so there is nobody left to tell.
		}
	}
}
