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
