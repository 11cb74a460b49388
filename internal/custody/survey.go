package custody

import (
	"context"
	"slices"
	"time"

	"playerbridge/internal/cluster"
)

// surveyWait bounds how long joins wait for surveys. The newest writes come first, and the rest follow behind the joins.
const surveyWait = 3 * time.Second

// A task is work for one run of NATS, which any number of callers wait for.
type task struct {
	run  string
	done chan struct{}
	err  error
}

// start replaces *slot with a new task, unless it has one for this run that has not failed. The caller has mu.
func (b *Bucket) start(slot **task, work func(context.Context) error, finished *string) *task {
	if t := *slot; t != nil && t.run == b.run && t.err == nil {
		return t
	}
	t := &task{run: b.run, done: make(chan struct{})}
	*slot = t
	b.k.Spawn(func(ctx context.Context) {
		err := work(ctx)
		b.k.mu.Lock()
		defer b.k.mu.Unlock()
		if t.err = err; err == nil && *slot == t {
			*finished = t.run
		}
		close(t.done)
	})
	return t
}

func (t *task) wait(ctx context.Context, limit <-chan time.Time) error {
	select {
	case <-t.done:
		return t.err
	case <-limit:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// survey returns the task that looks for this server's writes, or nil if they were found. The caller has mu.
func (b *Bucket) survey() *task {
	if b.surveyed == b.run {
		return nil
	}
	return b.start(&b.surveying, func(ctx context.Context) error {
		if b.kind == cluster.Backups {
			return b.surveyBackups(ctx)
		}
		err := b.findWrites(ctx)
		if err == nil {
			err = b.census(ctx)
		}
		if err == nil && b.kind == cluster.Players {
			err = b.k.backups.census(ctx)
		}
		return err
	}, &b.surveyed)
}

func (b *Bucket) findWrites(ctx context.Context) error {
	c := b.k.Cluster
	return c.Witness.Survey(ctx, c.Bucket(b.kind), b.kind.Prefix(), b.read)
}

// surveyBackups attaches first, since the notes mean nothing in another bucket. No join waits for it.
func (b *Bucket) surveyBackups(ctx context.Context) error {
	err := b.attach(ctx)
	if err == nil {
		err = b.findWrites(ctx)
	}
	if unusable(err) {
		// Doctor reports that, and trying again would not help.
		return nil
	}
	return err
}

// census marks what has no mark. Counting is cheap, so it scans only if there is something to find.
func (b *Bucket) census(ctx context.Context) error {
	c := b.k.Cluster
	unmarked, err := c.Witness.Unmarked(ctx, c.Bucket(b.kind), b.kind.Prefix())
	if err != nil || unmarked <= 0 || int64(unmarked) == b.unmarkable.Load() {
		return err
	}
	if err = c.Witness.Census(ctx, c.Bucket(b.kind), b.kind.Prefix()); err == nil {
		unmarked, err = c.Witness.Unmarked(ctx, c.Bucket(b.kind), b.kind.Prefix())
		b.unmarkable.Store(int64(unmarked))
	}
	return err
}

// Vouch answers another's wish that this server look for its writes. It returns nil once all were found or reported.
func (b *Bucket) Vouch(ctx context.Context) error {
	var err error
	switch {
	case b.kind != cluster.Documents:
		_, err = b.k.Players.look(ctx)
	case b.known():
		err = b.recheck(ctx)
	default:
		return nil
	}
	b.k.mu.Lock()
	t := b.survey()
	b.k.mu.Unlock()
	if err == nil && t != nil {
		err = t.wait(ctx, nil)
	}
	return err
}

// Settle waits until this server and the others that run have looked for their writes
// in the present run of NATS. One that does not answer in time is named in the log.
func (b *Bucket) Settle(ctx context.Context) error {
	b.k.mu.Lock()
	if b.settled == b.run {
		b.k.mu.Unlock()
		return nil
	}
	own := b.survey()
	t := b.start(&b.settling, func(ctx context.Context) error {
		limit := time.After(surveyWait)
		servers, err := b.k.Cluster.Running(ctx)
		if err != nil {
			return err
		}
		// A store that was made anew does not list those that have yet to take it.
		b.k.mu.Lock()
		for _, report := range b.k.others() {
			if report.Buckets != nil {
				servers = append(servers, report.Server)
			}
		}
		b.k.mu.Unlock()
		slices.Sort(servers)
		others := slices.DeleteFunc(slices.Compact(servers), func(server string) bool { return server == b.k.Server })
		if silent := b.k.Cluster.Vouch(ctx, b.kind, others, surveyWait); len(silent) > 0 {
			b.k.Log.Warn("going on before all servers have checked that NATS still has their saves", "bucket", string(b.kind), "servers", silent)
		}
		if own != nil {
			err = own.wait(ctx, limit)
		}
		return err
	}, &b.settled)
	b.k.mu.Unlock()
	return t.wait(ctx, nil)
}

// Current is Settle before a read. If the bucket has replicas, it first asks which one leads.
func (b *Bucket) Current(ctx context.Context) error {
	b.k.mu.Lock()
	replicated, leader := b.replicated, b.leader
	b.k.mu.Unlock()
	if bucket := b.k.Cluster.Bucket(b.kind); replicated {
		info, err := bucket.Info(ctx)
		if err == nil && bucket.Run(info) != leader {
			_, err = b.look(ctx)
		}
		if err != nil {
			return err
		}
	}
	return b.Settle(ctx)
}
