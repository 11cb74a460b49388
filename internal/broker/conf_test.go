package broker

import (
	"context"
	"encoding/json"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"playerbridge/internal/config"
)

func TestRealServerStartsFromTheShippedFileOnlyWithAToken(t *testing.T) {
	t.Parallel()
	binary := strings.TrimSpace(string(must(exec.Command("go", "tool", "-n", "nats-server").Output())))
	dir := t.TempDir()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	command := func(env ...string) *exec.Cmd {
		cmd := exec.CommandContext(ctx, binary, "-c", must(filepath.Abs("../../nats-server.conf")),
			"-a", "127.0.0.1", "-p", "-1", "-m", "-1", "--ports_file_dir", dir)
		cmd.Dir = dir
		cmd.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "NATS_TOKEN=") }), env...)
		return cmd
	}

	for _, env := range [][]string{nil, {"NATS_TOKEN="}, {"NATS_TOKEN= "}, {`NATS_TOKEN=""`}, {"NATS_TOKEN=12345"}} {
		out, err := command(env...).CombinedOutput()
		if err == nil || strings.Contains(string(out), "Server is ready") {
			t.Fatalf("started with %q:\n%s", env, out)
		}
	}

	path := filepath.Join(dir, "bridge.yaml")
	check(t, config.Create(path))
	token := must(config.Load(path)).NATS.Token
	cmd := command("NATS_TOKEN=" + token)
	check(t, cmd.Start())
	defer func() {
		cancel()
		_ = cmd.Wait() // killed
	}()
	var ports server.Ports
	eventually(t, "the ports file", func() bool {
		files, _ := filepath.Glob(filepath.Join(dir, "*.ports"))
		return len(files) == 1 && json.Unmarshal(must(os.ReadFile(files[0])), &ports) == nil
	})

	works(t, config.NATS{URL: ports.Nats[0], Token: token})
	fails(t, config.NATS{URL: ports.Nats[0], Token: secret}, "NATS refused the credentials")
	fails(t, config.NATS{URL: ports.Nats[0]}, "NATS refused the credentials")

	l := keep(t, config.NATS{URL: ports.Nats[0], Token: token}, nil)
	delivers(t, l, must(l.Conn().SubscribeSync("any.subject")))

	response, err := http.Get(ports.Monitoring[0] + "/jsz")
	check(t, err)
	defer response.Body.Close()
	var info server.JSInfo
	check(t, json.NewDecoder(response.Body).Decode(&info))
	if !info.Config.SyncAlways {
		t.Errorf("%+v", info.Config)
	}
}
