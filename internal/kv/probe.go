package kv

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/nats-io/nats.go/jetstream"
)

// The server, the account or the stream has no room.
const (
	codeAccountFull jetstream.ErrorCode = 10002
	codeServerFull  jetstream.ErrorCode = 10023
	codeStoreFailed jetstream.ErrorCode = 10077
)

// codeNoLeader is also all that a cluster says once its nodes are full: such a node neither follows nor leads.
const codeNoLeader jetstream.ErrorCode = 10008

// What makes room, by the limit that was reached.
const (
	PruneRemedy = "`bridge backup prune` makes room"
	// BucketRemedy is for a limit that pruning another bucket does nothing for.
	BucketRemedy = "lift the bucket's max_bytes"
	// NodeRemedy is for a cluster, where a purge needs a leader.
	NodeRemedy = "raise max_file_store on each node and restart it, since no command can make room in a cluster whose nodes are full"
	// LeaderRemedy is for a cluster that does not say why it has no leader.
	LeaderRemedy = "start the NATS nodes that are down; if they run, and their logs say 'resource limits exceeded', they are full: " + NodeRemedy
)

// roomRemedy says what ends a refusal for want of room.
func roomRemedy(c jetstream.ErrorCode, stream string, clustered bool) string {
	switch {
	case c == codeStoreFailed:
		return fmt.Sprintf("%s, as with `nats stream edit %s --max-bytes=-1`", BucketRemedy, stream)
	case c == codeServerFull && clustered:
		return NodeRemedy
	}
	return PruneRemedy
}

// explain adds the causes and the remedy to the error of a cluster that has no leader.
func explain(err error) error {
	if code(err) != codeNoLeader {
		return err
	}
	return fmt.Errorf("NATS has no leader (%w); if that lasts, %s", err, LeaderRemedy)
}

func isFull(err error) bool {
	c := code(err)
	return c == codeAccountFull || c == codeServerFull || c == codeStoreFailed && strings.Contains(err.Error(), "maximum")
}

// conflict is ErrConflict with the server's answer, which names the key's revision.
type conflict struct{ answer error }

func (conflict) Error() string        { return ErrConflict.Error() }
func (conflict) Is(target error) bool { return target == ErrConflict }

// Revision asks the leader for a key's revision, with a write that it must refuse.
// That moves no value, and also works for one that NATS cannot read.
func (b *Bucket) Revision(ctx context.Context, key string) (revision uint64, err error) {
	for try := 0; ; try++ {
		if err := Backoff(ctx, try); err != nil {
			return 0, err
		}
		_, err := b.Update(ctx, key, math.MaxInt64/2, []byte{}, nil)
		refused, ok := errors.AsType[conflict](err)
		if !ok {
			return 0, fmt.Errorf("cannot learn the revision of %s: %w", key, err)
		}
		// While another write of the key is under way, the answer has no number.
		if api, ok := errors.AsType[*jetstream.APIError](refused.answer); ok {
			if _, err := fmt.Sscanf(api.Description, "wrong last sequence: %d", &revision); err == nil {
				return revision, nil
			}
		}
	}
}

// Prove shows that a key is at revision, and that no deposed leader said so, with a write
// that leaves the key alone. It returns ErrConflict. Before NATS 2.11 it proves nothing.
func (b *Bucket) Prove(ctx context.Context, key string, revision uint64) error {
	if !b.serverHas(11) {
		return nil
	}
	_, err := b.Commit(ctx, Write{Key: key, Revision: revision, Check: true})
	return err
}

// Run names one run of the bucket's leader. Damage on a disk shows when that changes: when
// NATS starts again, or another replica leads.
func (b *Bucket) Run(info jetstream.StreamInfo) string {
	if c := info.Cluster; c != nil && c.LeaderSince != nil {
		return fmt.Sprint(info.Created.UnixNano(), " ", c.Leader, " ", c.LeaderSince.UnixNano())
	} else if c != nil {
		return fmt.Sprint(info.Created.UnixNano(), " ", c.Leader, " ", b.conn.ConnectedServerId())
	}
	return fmt.Sprint(info.Created.UnixNano(), " ", b.conn.ConnectedServerId())
}
