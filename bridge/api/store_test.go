package api

import (
	"bufio"
	"net/http"
	"strings"
	"testing"

	"playerbridge/internal/admin"
	"playerbridge/internal/cluster"
	"playerbridge/internal/config"
)

// cleanLock does what `bridge sessions clean` does.
func cleanLock(t *testing.T, cfg config.Config, player string) {
	t.Helper()
	a, err := admin.Connect(t.Context(), cfg)
	check(t, err)
	defer a.Close()
	sessions, err := a.SessionsOf(t.Context(), admin.Player{ID: player})
	check(t, err)
	_, err = a.Clean(t.Context(), sessions)
	check(t, err)
}

// damageRecord gives a player a record that cannot be read.
func damageRecord(t *testing.T, s *sidecar, player string) {
	t.Helper()
	ok(t, s.Join(player, "before"))
	ok(t, s.Leave(player, "before", 1, nil))
	js := s.nats.JetStream()
	bucket, err := js.KeyValue(t.Context(), cluster.On(js.Conn(), s.cfg).PlayerBucket.Name())
	check(t, err)
	keys, err := bucket.Keys(t.Context())
	check(t, err)
	for _, key := range keys {
		if strings.HasSuffix(key, player) {
			_, err = bucket.PutString(t.Context(), key, "not a record")
			check(t, err)
		}
	}
}

// firstEvent opens a stream and returns its first event as it was sent.
func (s *sidecar) firstEvent() (kind, data string) {
	s.t.Helper()
	resp, err := new(http.Transport).RoundTrip(s.request(http.MethodGet, "/v1/events", "", nil))
	check(s.t, err)
	defer resp.Body.Close()
	for lines := bufio.NewScanner(resp.Body); lines.Scan(); {
		switch field, value, _ := strings.Cut(lines.Text(), ": "); field {
		case "event":
			kind = value
		case "data":
			return kind, value
		}
	}
	s.t.Fatal("the stream ended without an event")
	return "", ""
}
