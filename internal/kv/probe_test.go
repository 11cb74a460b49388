package kv

import (
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"
)

func TestRoomRemedy(t *testing.T) {
	for _, c := range []struct {
		code      jetstream.ErrorCode
		clustered bool
		want      string
	}{
		{codeServerFull, false, PruneRemedy},
		{codeServerFull, true, NodeRemedy},
		{codeAccountFull, true, PruneRemedy},
		{codeStoreFailed, false, "stream edit KV_b"},
		{codeStoreFailed, true, BucketRemedy},
	} {
		if got := roomRemedy(c.code, "KV_b", c.clustered); !strings.Contains(got, c.want) {
			t.Errorf("%+v: %s", c, got)
		}
	}
}
