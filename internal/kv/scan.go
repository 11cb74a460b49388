package kv

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// Scan gives visit the headers of each key that matches a pattern, as they were
// on the leader when the scan began, or later. A key that is written meanwhile
// may come again. The headers of a deleted key are nil.
func (b *Bucket) Scan(ctx context.Context, pattern string, visit func(key string, header nats.Header)) error {
	info, err := b.Info(ctx)
	if err != nil {
		return err
	}
	var reached uint64
	see := func(subject string, revision uint64, header nats.Header) {
		if header.Get(operationHeader) != "" {
			header = nil
		}
		reached = revision
		visit(strings.TrimPrefix(subject, b.prefix), header)
	}
	if err := b.consume(ctx, pattern, see); err != nil {
		return fmt.Errorf("cannot scan bucket %s: %w", b.name, err)
	}
	// The consumer may have run on a follower that lags, so the leader supplies the rest.
	for reached < info.State.LastSeq {
		msg, revision, err := b.message(ctx, map[string]any{"seq": reached + 1, "next_by_subj": b.prefix + pattern})
		if msg == nil {
			return err
		}
		see(msg.Subject, revision, msg.Header)
	}
	return nil
}

// consume reads headers in bulk, until it has caught up or a batch is empty.
func (b *Bucket) consume(ctx context.Context, pattern string, see func(string, uint64, nats.Header)) error {
	js, err := jetstream.New(b.conn)
	if err != nil {
		return err
	}
	consumer, err := js.CreateConsumer(ctx, b.stream, jetstream.ConsumerConfig{
		FilterSubject: b.prefix + pattern, HeadersOnly: true, AckPolicy: jetstream.AckNonePolicy,
		Replicas: 1, MemoryStorage: true, InactiveThreshold: 20 * time.Second,
	})
	if err != nil {
		return err
	}
	defer func() {
		// If this fails, the server drops the idle consumer itself.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
		defer cancel()
		_ = js.DeleteConsumer(ctx, b.stream, consumer.CachedInfo().Name)
	}()
	var received uint64
	unanswered := 0
	for more := consumer.CachedInfo().NumPending > 0; more && ctx.Err() == nil; {
		batch, err := consumer.FetchNoWait(1000)
		if err != nil {
			return err
		}
		more = false
		for msg := range batch.Messages() {
			meta, err := msg.Metadata()
			if err != nil {
				return err
			}
			if received++; meta.Sequence.Consumer != received {
				return fmt.Errorf("messages were lost after the first %d; try again", received-1)
			}
			more = meta.NumPending > 0
			see(msg.Subject(), meta.Sequence.Stream, msg.Headers())
		}
		if err := batch.Error(); err != nil {
			// In a cluster, word of a new consumer may not have reached our node yet.
			if unanswered++; !errors.Is(err, nats.ErrNoResponders) || unanswered > 20 || Backoff(ctx, unanswered) != nil {
				return err
			}
			more = true
		}
	}
	return ctx.Err()
}
