package kv

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	// blockBytes is the most that NATS puts in one file of messages.
	blockBytes   = 8 << 20
	fillerPrefix = "filler."
	cutWait      = 30 * time.Second
)

// Mend makes keys writable again that damage on the leader's disk has jammed, and reports whether
// there were any. What they held stays lost. rotten is the revision of a message that NATS cannot read, or 0.
func (b *Bucket) Mend(ctx context.Context, rotten uint64) (mended bool, err error) {
	b.mending.Lock()
	defer b.mending.Unlock()
	info, err := b.Info(ctx)
	if mended = rotten >= max(info.State.FirstSeq, 1); mended {
		if err = b.cutOut(ctx, rotten); err == nil {
			info, err = b.Info(ctx)
		}
	}
	// After a block was cut short, NATS counts messages that it lacks, and drops each new one in their place.
	if err == nil && info.State.NumSubjects > info.State.Msgs {
		mended, err = true, b.recount(ctx, info.Config)
	}
	if err != nil {
		// Not %w: a conflict in here is none of the caller's.
		return false, fmt.Errorf("cannot mend the damaged bucket %s: %s", b.name, err.Error())
	}
	return mended, nil
}

// Unjam is Mend before the write of a key that NATS does not find, and may have had.
func (b *Bucket) Unjam(ctx context.Context, key string) error {
	revision, err := b.Revision(ctx, key)
	if err != nil {
		return err
	}
	v, err := b.Get(ctx, key)
	if err != nil || v.Revision != 0 {
		return err
	}
	info, err := b.Info(ctx)
	if err != nil {
		return err
	}
	if info.Config.Replicas > 1 {
		// Other replicas may have the message whole, so only an admin's choice cuts it out.
		revision = 0
	}
	if revision != 0 {
		// On a slow disk this takes longer than a heartbeat may, and it would start anew each time.
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), cutWait)
		defer cancel()
	}
	_, err = b.Mend(ctx, revision)
	return err
}

// recount lowers the limit of messages for a key, at which NATS checks its counts.
func (b *Bucket) recount(ctx context.Context, config jetstream.StreamConfig) error {
	raised := config
	raised.MaxMsgsPerSubject++
	if err := b.api(ctx, "UPDATE", raised, &struct{}{}); err != nil {
		return err
	}
	return b.api(context.WithoutCancel(ctx), "UPDATE", config, &struct{}{})
}

// cutOut gets rid of a message that fails its checksum. NATS can neither replace nor
// delete one, never answers a write over it, and drops the rest of its block at the next crash.
// It does drop whole blocks from the start, so all that they hold is written again first.
func (b *Bucket) cutOut(ctx context.Context, rotten uint64) error {
	defer func() { _ = b.Purge(context.WithoutCancel(ctx), fillerPrefix+"*") }()
	// The filler ends the last block, so that no copy lands beside the damage.
	for n, filler := 0, make([]byte, b.Room()); (n-1)*len(filler) <= blockBytes; n++ {
		if err := b.Put(ctx, fmt.Sprint(fillerPrefix, rotten, "-", n), filler); err != nil {
			return err
		}
	}
	// The index decides what there is, since a scan may not get past the damage.
	keys, err := b.Keys(ctx, ">")
	revisions := make(map[string]uint64, len(keys))
	for i := 0; i < len(keys) && err == nil; i++ {
		revisions[keys[i]], err = b.Revision(ctx, keys[i])
	}
	if err != nil {
		return err
	}
	slices.SortFunc(keys, func(x, y string) int { return cmp.Compare(revisions[x], revisions[y]) })
	beyond := 0
	for _, key := range keys {
		if beyond > blockBytes {
			return b.api(ctx, "PURGE", map[string]uint64{"seq": revisions[key]}, &struct{}{})
		}
		size, err := b.rewrite(ctx, key, revisions[key], rotten)
		if err != nil {
			return err
		}
		if revisions[key] > rotten {
			beyond += size
		}
	}
	return errors.New("somebody else is mending it")
}

// rewrite moves a key from a revision to the end of the stream, and returns the size that it had there.
func (b *Bucket) rewrite(ctx context.Context, key string, revision, rotten uint64) (int, error) {
	msg, found, err := b.message(ctx, map[string]any{"last_by_subj": b.prefix + key})
	if err != nil || msg == nil || found != revision {
		// NATS gives the same answer while it shuts down, and then no message may count as lost.
		if err == nil && msg == nil && revision != rotten {
			err = b.gone(ctx, key, revision)
		}
		return 0, err
	}
	if strings.HasPrefix(key, fillerPrefix) {
		return len(msg.Data), nil
	}
	maps.DeleteFunc(msg.Header, func(name string, _ []string) bool {
		return strings.HasPrefix(name, "Nats-") && name != jetstream.MsgTTLHeader
	})
	// After a conflict, somebody else has written it.
	if _, err = b.Update(ctx, key, revision, value(msg.Header, msg.Data, revision).Data, msg.Header); errors.Is(err, ErrConflict) {
		err = nil
	}
	return len(msg.Data), err
}

// gone makes sure that a key which was not found has left its revision, or is as unreadable at a second try.
func (b *Bucket) gone(ctx context.Context, key string, revision uint64) error {
	now, err := b.Revision(ctx, key)
	if err != nil || now != revision {
		return err
	}
	v, err := b.Get(ctx, key)
	if err == nil && v.Revision == revision {
		return errors.New("NATS does not always find " + key)
	}
	return err
}
