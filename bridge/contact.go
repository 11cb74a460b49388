package bridge

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"playerbridge/internal/cluster"
	"playerbridge/internal/folder"
	"playerbridge/internal/kv"
)

const (
	beatInterval  = time.Second
	beatTimeout   = 2 * time.Second
	retryInterval = 250 * time.Millisecond
	// lookTimeout leaves most of a heartbeat's time to the heartbeat.
	lookTimeout = beatTimeout / 4
	// rememberInterval is how often the bucket's revision is noted on the disk.
	rememberInterval = 10 * time.Second
)

var errNameTaken = errors.New("another sidecar is running under this name")

// contact is the state of the heartbeat loop.
type contact struct {
	poke signal
	// bucketID is also read by joins.
	bucketID atomic.Pointer[string]
	// named is true while this process has the server's name.
	named atomic.Bool

	revision   uint64
	everNamed  bool
	bucket     folder.Bucket
	remembered time.Time
	// seen is the bucket's last revision, whoever wrote it.
	seen uint64
}

// keepContact sends the heartbeat, and so finds out whether NATS is usable.
func (b *Bridge) keepContact(ctx context.Context) {
	for wait := time.Duration(0); b.contact.poke.wait(ctx, wait); {
		began := time.Now()
		epoch, down := b.gate.usable()
		err := b.link.Err()
		if err == nil && down != nil {
			err = b.attach(ctx)
		}
		if err == nil {
			err = b.beat(ctx)
		}
		switch {
		case ctx.Err() != nil:
			return
		case errors.Is(err, errNameTaken) && !b.contact.everNamed:
			b.failed <- err
			return
		case err != nil:
			b.gate.lose(err)
			b.lease.interrupt()
			wait = retryInterval
		default:
			if down != nil {
				b.gate.link(epoch)
			}
			wait = beatInterval - time.Since(began)
		}
	}
}

// attach makes sure that the bucket is the one we know, and creates it only if we know none.
func (b *Bridge) attach(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	c := &b.contact
	known, remembered, err := b.folder.Bucket()
	if err != nil {
		return err
	}
	if remembered {
		c.bucket = known
		c.bucketID.Store(&known.ID)
		if err := b.checkBucket(ctx); err != nil {
			return err
		}
		info, err := b.cluster.PlayerBucket.Info(ctx)
		if err != nil {
			return err
		}
		if reached := b.reached(); info.State.LastSeq < reached {
			return b.wrongBucket(fmt.Sprintf("has gone back from revision %d to %d, as after a restore or a lost disk", reached, info.State.LastSeq))
		}
	}
	id, err := b.cluster.Ensure(ctx)
	if err != nil || remembered {
		return err
	}
	// Revisions from another bucket mean nothing in this one.
	b.sessions.forgetRecords()
	b.cluster.Players.ResetNewest()
	c.seen = 0
	c.bucket = folder.Bucket{Name: b.cluster.PlayerBucket.Name(), ID: id}
	c.bucketID.Store(&id)
	return b.folder.Remember(c.bucket)
}

func (b *Bridge) reached() uint64 {
	return max(b.contact.bucket.Revision, b.contact.seen, b.cluster.Players.Newest())
}

// lastRevision lets a server that writes nothing notice a rollback too. It is 0 if NATS does not say.
func (b *Bridge) lastRevision(ctx context.Context) uint64 {
	ctx, cancel := context.WithTimeout(ctx, lookTimeout)
	defer cancel()
	info, _ := b.cluster.PlayerBucket.Info(ctx)
	return info.State.LastSeq
}

// checkBucket keeps an empty or foreign bucket from making everybody a new player.
func (b *Bridge) checkBucket(ctx context.Context) error {
	switch id, err := b.cluster.BucketID(ctx); {
	case err != nil:
		return err
	case id == "":
		return b.wrongBucket("is gone or was purged")
	case id != *b.contact.bucketID.Load():
		return b.wrongBucket("was replaced by another")
	}
	return nil
}

func (b *Bridge) wrongBucket(what string) error {
	return fmt.Errorf("the players' bucket %s %s; check nats.url and cluster, or restore the bucket, or delete %s to go on with what NATS has now",
		b.cluster.PlayerBucket.Name(), what, b.folder.BucketFile())
}

func (b *Bridge) beat(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, beatTimeout)
	defer cancel()
	c := &b.contact
	if err := b.checkBucket(ctx); err != nil {
		return err
	}
	reached := b.reached()
	last := b.lastRevision(ctx)
	if last > 0 && last < reached {
		// A new leader can lag for a moment, so the verdict is left to attach.
		return errors.New("checking the players' bucket, whose revision is behind")
	}
	sent, err := time.Now(), kv.ErrConflict
	if c.revision > 0 {
		c.revision, err = b.cluster.Beat(ctx, b.heartbeat(), c.revision)
	}
	for try := 0; errors.Is(err, kv.ErrConflict) && kv.Backoff(ctx, try) == nil; try++ {
		c.revision, err = b.claimName(ctx)
	}
	if err != nil {
		return err
	}
	if b.lease.renew(c.revision, sent) {
		b.cluster.AnnounceTakeover(b.lease.after)
	}
	// Only now, so that a write which a power cut catches before its fsync is not taken for a rollback.
	c.seen = max(c.seen, last)
	c.everNamed = true
	c.named.Store(true)
	if time.Since(c.remembered) > rememberInterval {
		b.rememberRevision()
	}
	return nil
}

func (b *Bridge) rememberRevision() {
	if c := &b.contact; b.reached() > c.bucket.Revision {
		c.bucket.Revision, c.remembered = b.reached(), time.Now()
		// An older figure on the disk only makes the check for a rollback weaker.
		_ = b.folder.Remember(c.bucket)
	}
}

// claimName writes our heartbeat over another process's only if that one is gone.
func (b *Bridge) claimName(ctx context.Context) (uint64, error) {
	last, revision, err := b.cluster.Heartbeat(ctx, b.cfg.Server)
	if err != nil {
		return 0, err
	}
	if last.Process != "" && last.Process != b.process && !last.Stopped {
		_, err := b.cluster.Ping(ctx, last.Process)
		// We have locked the folder, so a silent process from it is dead, whatever NATS thinks.
		silent := errors.Is(err, kv.ErrSilent)
		gone := errors.Is(err, nats.ErrNoResponders) || silent && last.Folder == b.folder.ID
		if !gone && err != nil && (!silent || ctx.Err() != nil) {
			return 0, err
		}
		if !gone {
			b.contact.named.Store(false)
			return 0, fmt.Errorf("%w: server %q is already in cluster %q; give each sidecar its own `server`", errNameTaken, b.cfg.Server, b.cfg.Cluster)
		}
	}
	return b.cluster.Beat(ctx, b.heartbeat(), revision)
}

func (b *Bridge) sayGoodbye(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, beatTimeout)
	defer cancel()
	b.rememberRevision()
	// The last heartbeat may have been cut short, so its revision is not known.
	last, revision, err := b.cluster.Heartbeat(ctx, b.cfg.Server)
	if err == nil && last.Process == b.process {
		beat := b.heartbeat()
		beat.Stopped = true
		// Without it, `bridge status` says "silent" in place of "stopped".
		_, _ = b.cluster.Beat(ctx, beat, revision)
	}
}

func (b *Bridge) heartbeat() cluster.Heartbeat {
	damaged := b.vault.Damaged()
	beat := cluster.Heartbeat{
		Server: b.cfg.Server, Folder: b.folder.ID, Process: b.process, Version: b.version, Time: time.Now().UTC(),
		Players: len(b.Online()), Vault: b.vault.Len(), Damaged: damaged[:min(len(damaged), 100)],
		Memory: memory(), Rates: b.metrics.rates(), ProxyMode: b.cfg.ProxyMode, TakeoverAfterSeconds: b.cfg.TakeoverAfterSeconds,
	}
	if counts := b.caches.Load(); counts != nil {
		beat.Caches = (*counts)()
	}
	if err := b.gate.ready(); err != nil {
		beat.Reason = err.Error()
	} else {
		beat.Ready = true
	}
	return beat
}
