package kv

import (
	"cmp"
	"context"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"playerbridge/internal/permit"
)

// Follow gives visit each write after a revision to the keys that match a pattern, in
// order, until stop is called. Of writes that follow each other closely it may see only the last.
func (b *Bucket) Follow(ctx context.Context, pattern string, after uint64, visit func(key string, v Value)) (stop func(), err error) {
	err = permit.During(ctx, b.conn, func(ctx context.Context) error {
		if stop, err = b.follow(ctx, pattern, after, visit); err != nil {
			return err
		}
		// Nobody waits for the first pull, so only a round trip shows that it was not denied.
		flush, cancel := context.WithTimeout(ctx, requestTimeout)
		defer cancel()
		if err = cmp.Or(b.conn.FlushWithContext(flush), ctx.Err()); err != nil {
			stop()
		}
		return err
	}, b.consumerSubjects()...)
	return stop, err
}

func (b *Bucket) follow(ctx context.Context, pattern string, after uint64, visit func(key string, v Value)) (stop func(), err error) {
	js, err := jetstream.New(b.conn)
	if err != nil {
		return nil, err
	}
	consumer, err := js.OrderedConsumer(ctx, b.stream, jetstream.OrderedConsumerConfig{
		FilterSubjects: []string{b.prefix + pattern}, DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: after + 1,
		InactiveThreshold: idleConsumer,
	})
	if err != nil {
		return nil, err
	}
	running, err := consumer.Consume(func(msg jetstream.Msg) {
		if meta, err := msg.Metadata(); err == nil {
			visit(strings.TrimPrefix(msg.Subject(), b.prefix), value(msg.Headers(), msg.Data(), meta.Sequence.Stream))
		}
	}, jetstream.PullMaxMessages(64), jetstream.PullHeartbeat(idleConsumer/10))
	if err != nil {
		return nil, err
	}
	return running.Stop, nil
}
