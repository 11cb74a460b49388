package broker

import (
	"errors"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"playerbridge/internal/config"
)

const secret = "hunter2secret"

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !condition(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out waiting for %s", what)
		}
	}
}

// says reports whether err names the cause and keeps the secret.
func says(err error, cause string) bool {
	return err != nil && strings.Contains(err.Error(), cause) && !strings.Contains(err.Error(), secret)
}

func start(t *testing.T, o *server.Options) *server.Server {
	t.Helper()
	o.Host, o.NoSigs = "127.0.0.1", true
	if o.Port == 0 {
		o.Port = server.RANDOM_PORT
	}
	s := must(server.NewServer(o))
	s.Start()
	t.Cleanup(s.Shutdown)
	if !s.ReadyForConnections(30 * time.Second) {
		t.Fatal("the server did not start")
	}
	return s
}

func urlOf(s *server.Server) string { return "nats://" + s.Addr().String() }

func keep(t *testing.T, n config.NATS, changed func()) *Link {
	t.Helper()
	l := must(Keep(config.Config{NATS: n}, "test", changed))
	t.Cleanup(l.Close)
	return l
}

// works checks that both kinds of connection get in.
func works(t *testing.T, n config.NATS) {
	t.Helper()
	conn, err := Dial(config.Config{NATS: n}, "test")
	check(t, err)
	defer conn.Close()
	check(t, conn.Flush())
	l := keep(t, n, nil)
	defer l.Close()
	eventually(t, "the link", func() bool { return l.Err() == nil })
	check(t, l.Conn().Flush())
}

// fails checks that both kinds of connection give the cause.
func fails(t *testing.T, n config.NATS, cause string) {
	t.Helper()
	if _, err := Dial(config.Config{NATS: n}, "test"); !says(err, cause) {
		t.Fatalf("got %v, want %q", err, cause)
	}
	l := keep(t, n, nil)
	defer l.Close()
	eventually(t, cause, func() bool { return says(l.Err(), cause) })
}

func write(t *testing.T, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	check(t, os.WriteFile(path, data, 0o600))
	return path
}

func TestEmbeddedServerSyncsAlwaysAndKeepsDataOverARestart(t *testing.T) {
	cfg := config.Config{DataDir: t.TempDir(), NATS: config.NATS{Listen: "127.0.0.1:0"}}
	open := func() (*Server, jetstream.KeyValue) {
		s := must(Embed(cfg, nil))
		t.Cleanup(s.Close)
		conn := must(Dial(config.Config{DataDir: cfg.DataDir, NATS: config.NATS{URL: s.URL()}}, "test"))
		t.Cleanup(conn.Close)
		return s, must(must(jetstream.New(conn)).CreateOrUpdateKeyValue(t.Context(), jetstream.KeyValueConfig{Bucket: "b"}))
	}
	s, kv := open()
	if c := s.nats.JetStreamConfig(); !c.SyncAlways || !strings.HasPrefix(c.StoreDir, filepath.Join(cfg.DataDir, "nats")) {
		t.Errorf("%+v", c)
	}
	must(kv.PutString(t.Context(), "k", "v"))
	s.Close()
	_, kv = open()
	if got := must(kv.Get(t.Context(), "k")).Value(); string(got) != "v" {
		t.Errorf("got %q", got)
	}
}

func TestEmbeddedServerChecksTokenOrPassword(t *testing.T) {
	for _, n := range []config.NATS{{Token: "right"}, {User: "me", Password: "right"}} {
		n.Listen = "127.0.0.1:0"
		s := must(Embed(config.Config{DataDir: t.TempDir(), NATS: n}, nil))
		t.Cleanup(s.Close)
		n.Listen = strings.TrimPrefix(s.URL(), "nats://")
		works(t, n)
		for _, wrong := range []config.NATS{
			{Listen: n.Listen},
			{Listen: n.Listen, Token: secret},
			{Listen: n.Listen, User: "me", Password: secret},
			{URL: "nats://" + secret + "@" + n.Listen},
		} {
			fails(t, wrong, "NATS refused the credentials")
		}
		s.Close()
		fails(t, n, "refused")
		fails(t, n, "start `bridge serve`")
	}
}

func TestEmbedNamesATakenPortAndLeavesTheStoreAlone(t *testing.T) {
	taken := must(net.Listen("tcp", "127.0.0.1:0"))
	defer taken.Close()
	dir := t.TempDir()
	_, err := Embed(config.Config{DataDir: dir, NATS: config.NATS{Listen: taken.Addr().String()}}, nil)
	if !says(err, "cannot listen on "+taken.Addr().String()) || len(must(os.ReadDir(dir))) > 0 {
		t.Fatal(err)
	}
}

func TestEmbedNamesAnUnusableStore(t *testing.T) {
	_, err := Embed(config.Config{DataDir: write(t, nil), NATS: config.NATS{Listen: "127.0.0.1:0"}}, nil)
	if !says(err, "JetStream") {
		t.Fatal(err)
	}
}

func TestWildcardHostsBecomeLoopback(t *testing.T) {
	for host, want := range map[string]string{"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "127.0.0.1", "::1": "[::1]"} {
		if got := localURL(host, "1"); got != "nats://"+want+":1" {
			t.Errorf("%q: got %s", host, got)
		}
	}
}

func TestSettingsThatCanNeverWorkFailAtOnce(t *testing.T) {
	url, junk := urlOf(start(t, &server.Options{})), write(t, []byte(secret))
	for cause, n := range map[string]config.NATS{
		"no fixed port":      {Listen: "127.0.0.1:0"},
		"must look like":     {URL: "nats://u:" + secret + "%zz@127.0.0.1"},
		"nats.credsFile":     {URL: url, CredsFile: junk},
		"no PEM certificate": {URL: url, TLS: config.TLS{CAFile: junk}},
		"certFile":           {URL: url, TLS: config.TLS{CertFile: junk, KeyFile: junk}},
	} {
		_, dialErr := Dial(config.Config{NATS: n}, "test")
		_, keepErr := Keep(config.Config{NATS: n}, "test", nil)
		if !says(dialErr, cause) || !says(keepErr, cause) {
			t.Errorf("want %q, got %v", cause, errors.Join(dialErr, keepErr))
		}
	}
}

func TestRedactRemovesCredentials(t *testing.T) {
	for url, want := range map[string]string{
		"":                                 "",
		"nats://a:1,b:2":                   "nats://a:1,b:2",
		"nats://tok@a:1, tls://u:p@b:2":    "nats://a:1,tls://b:2",
		"u:p@a:1":                          "a:1",
		"nats://u:p,a/s@s%zz@a:1,nats://b": "nats://a:1,nats://b",
	} {
		if got := Redact(url); got != want {
			t.Errorf("%q: got %q, want %q", url, got, want)
		}
	}
}

func TestMessagesThatLookLikeTheProtocolArriveWhole(t *testing.T) {
	conn := must(Dial(config.Config{NATS: config.NATS{URL: urlOf(start(t, &server.Options{}))}}, "test"))
	defer conn.Close()
	sub := must(conn.SubscribeSync("s"))
	for _, header := range []nats.Header{nil, {"A": {"b"}}} {
		for _, n := range []int{0, 1, 40_000} {
			data := strings.Repeat("\r\n-ERR 'x'\r\nMSG a 1 5\r\n", n)
			check(t, conn.PublishMsg(&nats.Msg{Subject: "s", Reply: "r", Header: header, Data: []byte(data)}))
			if string(must(sub.NextMsg(30*time.Second)).Data) != data {
				t.Errorf("%d repeats arrived changed", n)
			}
		}
	}
}
