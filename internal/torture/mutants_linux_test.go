package torture

import (
	"testing"
	"time"

	"playerbridge/internal/testbed"
	"playerbridge/internal/torture/check"
)

// mutants are sidecars that each lack one safeguard, with the faults that it is there for.
var mutants = []struct {
	name   string
	faults []string
	edits  []edit
}{
	{"without the revision check", []string{"deliver late", "slow links"}, []edit{{
		"internal/kv/bucket.go", "return b.publish(ctx, key, data, conditional(",
		"if key[0] == 'p' { return b.publish(ctx, key, data, header) }\nreturn b.publish(ctx, key, data, conditional(",
	}}},
	{"without the sequence check", []string{"kill a game"}, []edit{{
		"lock/rules.go", "case next.Seq > c.Seq, next.Seq == c.Seq && leave:", "case next != c, leave:",
	}}},
	{"with an acknowledgement before the vault write", []string{"kill a sidecar with a vault"}, []edit{{
		"bridge/save.go", "if err := b.vault.Put(e); err != nil {",
		"go func() { s.turn.Lock(); defer s.turn.Unlock(); time.Sleep(50 * time.Millisecond); _ = b.vault.Put(e); b.gate.setBack() }()\nif err := error(nil); err != nil {",
	}}},
	// The gate alone is not enough to break: a join and a release also look in the vault for their own player.
	{"with the gate open during replay", []string{"cut links, then slow them"}, []edit{
		{"bridge/gate.go", "	return g.behind\n", "	return nil\n"},
		{"bridge/join.go", "if b.vault.Has(s.Player) {", "if false {"},
		{"bridge/settle.go", "waiting := b.vault.Has(s.Player)", "waiting := false"},
	}},
}

func TestTheMutantsStillFitTheSource(t *testing.T) {
	for _, m := range mutants {
		if len(apply(t, testbed.Root(t), m.edits)) == 0 {
			t.Errorf("%s: no edits", m.name)
		}
	}
}

// No admin and no takeover is at work here, so nothing can excuse a loss.
func TestTheCheckerCatchesEachMutant(t *testing.T) {
	if *duration == 0 {
		t.Skip("run by `make torture-mutants`")
	}
	for _, m := range mutants {
		t.Run(m.name, func(t *testing.T) {
			n, _ := begin(t, buildSidecar(t, m.edits...))
			for began := time.Now(); time.Since(began) < *duration; {
				n.torment(time.Now().Add(time.Second), m.faults)
				_, violations := n.judge()
				for _, v := range violations {
					if v.Rule == check.Linearizable {
						t.Logf("caught after %v, with %d violations:\n%v", time.Since(began).Round(time.Second), len(violations), v)
						return
					}
				}
			}
			t.Error("the checker found nothing")
		})
	}
}
