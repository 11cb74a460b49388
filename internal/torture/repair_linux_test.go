package torture

import (
	"encoding/json"
	"errors"
	"fmt"

	"golang.org/x/sync/errgroup"

	"playerbridge/codec"
	"playerbridge/internal/torture/check"
	"playerbridge/lock"
)

// touchAll has a running sidecar write each record that is not locked. Only the last writer can
// tell that a record went back, and neither an admin's command nor a discarded folder is there to ask.
func (n *network) touchAll() {
	client, session := n.servers[2].sidecar.CBOR(), fmt.Sprint("touch-", now())
	var group errgroup.Group
	group.SetLimit(8)
	for i := range players {
		group.Go(func() error {
			player := playerID(i)
			if !within(recoveryLimit, func() bool {
				joined := client.Join(player, session)
				return joined.Code == "locked" || joined.OK() && client.Leave(player, session, 1, nil).OK()
			}) {
				return fmt.Errorf("player %s cannot join and leave: %v", player, client.Join(player, session))
			}
			return nil
		})
	}
	n.must(group.Wait())
}

// repaired is what `store recover` and `store accept` print.
type repaired struct {
	Buckets          []string
	Players, Refused []struct {
		Player       string
		Backup       uint64
		Older, Exact bool
	}
}

// repair runs the admin's commands until nothing is refused. With giveUp, it accepts what cannot be recovered.
func (n *network) repair(giveUp bool) {
	n.await("an admin must be able to repair the store", func() error {
		done, err := n.storeCommand("recover", nil)
		if err == nil && giveUp {
			var accepted repaired
			accepted, err = n.accept()
			done.Players = append(done.Players, accepted.Players...)
		}
		switch {
		case err != nil:
			return err
		case len(done.Buckets)+len(done.Players)+len(done.Refused) > 0:
			return fmt.Errorf("the last try still found %+v", done)
		case !n.ready():
			return errors.New("a sidecar is not ready")
		}
		return nil
	})
}

// accept first reads what NATS has of each player, which is what a refused one goes back to.
func (n *network) accept() (repaired, error) {
	stored := map[string]codec.Snapshot{}
	for i := range players {
		entry, err := lock.NewStore(n.store.PlayerBucket).Get(n.t.Context(), playerID(i))
		if err != nil && !errors.Is(err, codec.ErrUnreadable) {
			return repaired{}, err
		}
		stored[playerID(i)] = entry.Snapshot
	}
	return n.storeCommand("accept", stored)
}

// storeCommand runs one command, and records what it gave each player: a backup, or else their state in stored.
func (n *network) storeCommand(verb string, stored map[string]codec.Snapshot) (done repaired, err error) {
	began := now()
	result := n.admin.CLI("store", verb, "--yes", "--json")
	ended := now()
	n.history.add(check.Line{Kind: check.Fault, Time: began, Until: ended, Note: "store " + verb + ": " + result.Stderr})
	if json.Unmarshal([]byte(result.Stdout), &done) != nil {
		return done, fmt.Errorf("store %s: %s", verb, result.Stderr)
	}
	for _, p := range done.Players {
		line := check.Line{Kind: check.Repair, Time: began, Until: ended, Player: p.Player, Note: verb, Exact: p.Exact && stored == nil}
		n.await("what "+p.Player+" was given must be readable", func() (err error) {
			if stored == nil {
				line.State, err = n.backup(n.t.Context(), p.Player, p.Backup)
			} else {
				line.State, err = unpack(stored[p.Player])
			}
			return err
		})
		n.history.add(line)
	}
	return done, nil
}
