package torture

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"playerbridge/internal/cluster"
	"playerbridge/internal/config"
	"playerbridge/internal/testbed"
	"playerbridge/internal/torture/check"
)

const takeoverSeconds = 4

// network is everything that runs. Only the schedule's goroutine starts and stops its processes.
type network struct {
	t       *testing.T
	dir     string
	seed    uint64
	random  *rand.Rand
	history *recorder

	nats    *testbed.NATS
	servers []*server
	// admin is the configuration that commands run with, and store a direct line to the buckets.
	admin *testbed.Sidecar
	store *cluster.Cluster
	conn  *nats.Conn
	// adminTurn is held for each of the admin's cleans and restores, and through a disaster.
	adminTurn sync.Mutex
	// pinned has the backups that are in the history.
	pinned map[string]bool

	faults  map[string]int
	damages int
	// takeoverUntil is how long some sidecar may still act on a takeover setting.
	takeover      bool
	takeoverUntil int64
}

// server is one game with its sidecar, and the sidecar's links to each NATS node.
type server struct {
	name    string
	sidecar *testbed.Sidecar
	links   []*testbed.Link
	game    *testbed.Process
	lives   int
}

func (s *server) gameName() string { return fmt.Sprint(s.name, "-", s.lives) }

func startNetwork(t *testing.T, dir, binary string, seed uint64) *network {
	n := &network{t: t, dir: dir, seed: seed, random: rand.New(rand.NewPCG(seed, 0)), history: newRecorder(dir, "schedule"), faults: map[string]int{}}
	n.nats = testbed.StartNATS(t, testbed.NATSOptions{Nodes: 3, Shipped: true})
	n.admin = testbed.NewSidecar(t, n.nats, "admin")
	n.admin.Binary = binary
	n.conn, n.pinned = n.nats.Connect(), map[string]bool{}
	n.store = cluster.On(n.conn, config.Default())
	// The third has no proxyMode, so a join there is refused while the player is elsewhere.
	for i, skew := range []time.Duration{0, 5 * time.Hour, -7 * time.Hour} {
		s := &server{name: string(rune('a' + i))}
		var urls []string
		for _, node := range n.nats.Nodes {
			s.links = append(s.links, testbed.NewLink(t, node.Addr))
			urls = append(urls, s.links[len(urls)].URL())
		}
		s.sidecar = testbed.NewSidecar(t, n.nats, s.name, testbed.Config{
			"nats.url": strings.Join(urls, ","), "proxyMode": i < 2, "rpcTimeoutSeconds": 3, "logLevel": "warn", "backupHistoryCount": 3,
		})
		s.sidecar.Binary, s.sidecar.Env = binary, []string{fmt.Sprint(skewVariable, "=", skew)}
		s.sidecar.Start()
		s.sidecar.WaitReady()
		s.game = testbed.NewProcess(t, "game "+s.name)
		n.servers = append(n.servers, s)
	}
	t.Cleanup(n.keepLogs)
	return n
}

func (n *network) spec(s *server) gameSpec {
	s.lives++
	return gameSpec{
		Name: s.gameName(), Server: s.name, Address: fmt.Sprint(s.sidecar.Config["listen"]), Token: s.sidecar.Token,
		Dir: n.dir, Seed: n.seed<<20 + uint64(s.name[0])<<12 + uint64(s.lives),
	}
}

func (n *network) startGame(s *server) {
	spec, _ := json.Marshal(n.spec(s))
	cmd := exec.Command(os.Args[0])
	cmd.Env = append(os.Environ(), gameVariable+"="+string(spec))
	started := strings.Count(s.game.Output(), "playing")
	s.game.Run(cmd)
	testbed.Eventually(n.t, "a game to start", func() bool { return strings.Count(s.game.Output(), "playing") > started })
}

func (n *network) killGame(s *server) {
	n.history.add(check.Line{Kind: check.GameDeath, Game: s.gameName()})
	s.game.Kill()
}

func (n *network) ready() bool {
	for _, s := range n.servers {
		if !s.sidecar.Running() || !s.game.Running() {
			n.t.Fatalf("a process of server %s has ended by itself", s.name)
		}
		if !s.sidecar.Ready().OK() {
			return false
		}
	}
	return true
}

func (n *network) keepLogs() {
	logs := map[string]string{}
	for _, s := range n.servers {
		logs["sidecar-"+s.name] = s.sidecar.Output()
	}
	for _, node := range n.nats.Nodes {
		logs[node.Name] = node.Output()
	}
	for name, text := range logs {
		_ = os.WriteFile(filepath.Join(n.dir, name+".log"), []byte(text), 0o600)
	}
}
