package broker

import (
	"errors"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"playerbridge/internal/config"
)

func delivers(t *testing.T, l *Link, sub *nats.Subscription) {
	t.Helper()
	eventually(t, "the link", func() bool { return l.Err() == nil })
	check(t, l.Conn().Publish(sub.Subject, []byte("now")))
	if got := must(sub.NextMsg(30 * time.Second)).Data; string(got) != "now" {
		t.Fatalf("got %q", got)
	}
}

func TestLinkOutlastsAnOutageAndManyRefusedLogins(t *testing.T) {
	t.Parallel()
	s := start(t, &server.Options{})
	port, url := s.Addr().(*net.TCPAddr).Port, urlOf(s)
	s.Shutdown()

	var changes atomic.Int32
	l := keep(t, config.NATS{URL: url, Token: secret}, func() { changes.Add(1) })
	sub := must(l.Conn().SubscribeSync("s"))
	for round := range int32(2) {
		eventually(t, "a refused connection", func() bool { return says(l.Err(), "cannot reach NATS") })
		if err := l.Conn().Publish("s", []byte("buffered")); !errors.Is(err, nats.ErrReconnectBufExceeded) {
			t.Fatalf("publish while down: %v", err)
		}
		s = start(t, &server.Options{Port: port, Authorization: "other"})
		eventually(t, "five refusals", func() bool {
			return must(s.Varz(nil)).TotalConnections >= 5 && says(l.Err(), "NATS refused the credentials")
		})
		s.Shutdown()
		s = start(t, &server.Options{Port: port, Authorization: secret})
		delivers(t, l, sub)
		s.Shutdown()
		eventually(t, "a call for each change", func() bool { return changes.Load() == 2*round+2 })
	}
	l.Close()
	if !says(l.Err(), "closed") || !l.Conn().IsClosed() {
		t.Error(l.Err())
	}
}

func TestLinkOutlastsErrorsThatCloseAPlainConnection(t *testing.T) {
	t.Parallel()
	ca := newAuthority(t)
	for name, provoke := range map[string]func(*nats.Conn) error{
		"control line": func(c *nats.Conn) error { return c.Publish(strings.Repeat("s", 5000), nil) },
		"payload":      func(c *nats.Conn) error { return c.Publish("s", make([]byte, 5000)) },
	} {
		for _, secure := range []bool{false, true} {
			o, n := &server.Options{}, config.NATS{}
			if secure {
				o.TLSConfig, n.TLS = ca.serverSide(t), ca.clientSide(t)
			}
			s := start(t, o)
			n.URL = urlOf(s)
			var changes atomic.Int32
			l := keep(t, n, func() { changes.Add(1) })
			sub := must(l.Conn().SubscribeSync("s"))
			delivers(t, l, sub)

			// Clients that are connected do not hear of a lower limit.
			lower := o.Clone()
			lower.MaxPayload = 1000
			check(t, s.ReloadOptions(lower))
			check(t, provoke(l.Conn()))
			eventually(t, "a reconnect after "+name, func() bool { return changes.Load() == 3 })
			delivers(t, l, sub)
		}
	}
}

func TestPermissionErrorLeavesTheLinkUp(t *testing.T) {
	deny := &server.Permissions{Publish: &server.SubjectPermission{Deny: []string{"no"}}}
	s := start(t, &server.Options{Users: []*server.User{{Username: "u", Password: "p", Permissions: deny}}})
	l := keep(t, config.NATS{URL: urlOf(s), User: "u", Password: "p"}, nil)
	eventually(t, "the link", func() bool { return l.Err() == nil })
	check(t, l.Conn().Publish("no", nil))
	check(t, l.Conn().Flush())
	if err := l.Conn().LastError(); !errors.Is(err, nats.ErrPermissionViolation) {
		t.Fatal(err)
	}
}

// relay passes traffic to s. While silent is set it keeps its sockets open and moves nothing.
func relay(t *testing.T, s *server.Server, silent *atomic.Bool) string {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { listener.Close() })
	target := s.Addr().String()
	pipe := func(to, from net.Conn) {
		defer to.Close()
		for buf := make([]byte, 4096); ; {
			n, err := from.Read(buf)
			if silent.Load() {
				<-t.Context().Done()
				return
			}
			if _, werr := to.Write(buf[:n]); err != nil || werr != nil {
				return
			}
		}
	}
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			upstream, err := net.Dial("tcp", target)
			if err != nil {
				client.Close()
				return
			}
			go pipe(client, upstream)
			go pipe(upstream, client)
		}
	}()
	return "nats://" + listener.Addr().String()
}

func TestLinkNoticesSilenceAndRecovers(t *testing.T) {
	t.Parallel()
	var silent atomic.Bool
	silent.Store(true)
	l := keep(t, config.NATS{URL: relay(t, start(t, &server.Options{}), &silent)}, nil)
	sub := must(l.Conn().SubscribeSync("s"))
	eventually(t, "a missing greeting", func() bool { return says(l.Err(), "no greeting") })
	silent.Store(false)
	delivers(t, l, sub)

	silent.Store(true)
	eventually(t, "unanswered pings", func() bool { return says(l.Err(), "stale connection") })
	silent.Store(false)
	delivers(t, l, sub)
}

func TestStalledSocketFailsThePublisherAndIsReplaced(t *testing.T) {
	t.Parallel()
	var silent atomic.Bool
	l := keep(t, config.NATS{URL: relay(t, start(t, &server.Options{}), &silent)}, nil)
	sub := must(l.Conn().SubscribeSync("s"))
	delivers(t, l, sub)

	silent.Store(true)
	data := make([]byte, 1<<20)
	eventually(t, "a failed publish", func() bool { return l.Conn().Publish("big", data) != nil })
	eventually(t, "the link to go down", func() bool { return l.Err() != nil })
	silent.Store(false)
	delivers(t, l, sub)
}
