package scenarios

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"playerbridge/internal/testbed"
)

func TestAnEmbeddedNATSMakesALoginThatItsOwnCommandsFind(t *testing.T) {
	t.Parallel()
	a := testbed.StartSidecar(t, nil, "alpha", testbed.Config{"nats.token": nil, "logLevel": "debug"})
	plays(t, a, steve)
	sets(t, a, "wallet/steve", "gold", "1")
	report := cli(t, a, "doctor")
	mentions(t, report, "NATS requires credentials, and takes these")

	file := filepath.Join(a.DataDir(), "nats-token")
	text, err := os.ReadFile(file)
	must(t, err)
	token := strings.TrimSpace(string(text))
	mentions(t, a.Output(), "nats-token", "BRIDGE_NATS_TOKEN=$(cat ")
	if strings.Contains(a.Output()+report, token) {
		t.Error("the token was printed")
	}

	b := testbed.NewSidecar(t, nil, "beta", testbed.Config{"nats.url": "nats://" + a.Config["nats.listen"].(string), "nats.token": nil})
	b.Start()
	b.WaitNotReady("refused the credentials")
	b.Config["nats.token"] = token
	b.Restart()
	lockedOut(t, b, steve, "alpha")
}

func TestAnEmbeddedNATSThatRanOpenKeepsWorkingAndIsWarnedOf(t *testing.T) {
	t.Parallel()
	a := testbed.StartSidecar(t, nil, "alpha")
	joins(t, a, steve, "s1", nil)
	lands(t, a, a.Leave(steve, "s1", 1, state(1)))
	a.Term()
	// Without the mark, this is the store of a release that made no login.
	must(t, os.Remove(filepath.Join(a.DataDir(), "nats", "login-required")))
	a.Config["nats.token"] = nil
	mentions(t, a.CLI("doctor").Stdout, "requires no credentials")
	a.Restart()
	joins(t, a, steve, "s2", state(1))
	mentions(t, a.Output(), "requires no credentials")
	mentions(t, cli(t, a, "doctor"), "requires no credentials", "set nats.token")
}
