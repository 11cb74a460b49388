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

// Info describes the bucket's stream, or returns ErrNoBucket.
func (b *Bucket) Info(ctx context.Context) (jetstream.StreamInfo, error) {
	var info jetstream.StreamInfo
	err := b.api(ctx, "INFO", struct{}{}, &info)
	return info, err
}

// Ensure creates the bucket if it is missing, and raises its replicas if it has too few.
func (b *Bucket) Ensure(ctx context.Context, replicas int) error {
	info, err := b.Info(ctx)
	if err != nil && !errors.Is(err, ErrNoBucket) {
		return err
	}
	b.payload.Store(b.conn.MaxPayload())
	js, jsErr := jetstream.New(b.conn)
	switch {
	case jsErr != nil:
		return jsErr
	case err != nil:
		_, err = js.CreateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: b.name, Description: "Player Bridge", Replicas: replicas})
		if errors.Is(err, jetstream.ErrBucketExists) {
			return nil
		}
	case info.Config.Replicas < replicas:
		info.Config.Replicas = replicas
		_, err = js.UpdateStream(ctx, info.Config)
	}
	if err != nil {
		return fmt.Errorf("cannot set up bucket %s with nats.replicas %d: %w", b.name, replicas, err)
	}
	return nil
}

// Keys lists the keys that match a pattern, deleted ones too, from the leader.
func (b *Bucket) Keys(ctx context.Context, pattern string) ([]string, error) {
	var keys []string
	for {
		var page struct {
			Total int `json:"total"`
			State struct {
				Subjects map[string]uint64 `json:"subjects"`
			} `json:"state"`
		}
		if err := b.api(ctx, "INFO", map[string]any{"subjects_filter": b.prefix + pattern, "offset": len(keys)}, &page); err != nil {
			return nil, err
		}
		for subject := range page.State.Subjects {
			keys = append(keys, strings.TrimPrefix(subject, b.prefix))
		}
		if len(keys) >= page.Total || len(page.State.Subjects) == 0 {
			return keys, nil
		}
	}
}

// Scan gives visit the headers of each key that matches a pattern, without the
// values. A key that is written meanwhile may come again, with its newer
// state, and a replica may lag. The headers of a deleted key are nil.
func (b *Bucket) Scan(ctx context.Context, pattern string, visit func(key string, header nats.Header) error) error {
	if _, err := b.Info(ctx); err != nil {
		return err
	}
	js, err := jetstream.New(b.conn, jetstream.WithDefaultTimeout(requestTimeout))
	if err != nil {
		return err
	}
	consumer, err := js.CreateConsumer(ctx, b.stream, jetstream.ConsumerConfig{
		FilterSubject: b.prefix + pattern, HeadersOnly: true, AckPolicy: jetstream.AckNonePolicy,
		Replicas: 1, MemoryStorage: true, InactiveThreshold: time.Minute,
	})
	if err != nil {
		return fmt.Errorf("cannot scan bucket %s: %w", b.name, err)
	}
	defer func() {
		// If this fails, the server drops the idle consumer itself.
		_ = js.DeleteConsumer(context.WithoutCancel(ctx), b.stream, consumer.CachedInfo().Name)
	}()
	interrupted := fmt.Errorf("the scan of bucket %s was interrupted; try again", b.name)
	var received uint64
	for caughtUp := false; ctx.Err() == nil; {
		batch, err := consumer.FetchNoWait(1000)
		if err != nil {
			return err
		}
		before := received
		for msg := range batch.Messages() {
			meta, err := msg.Metadata()
			if err != nil {
				return err
			}
			if received++; meta.Sequence.Consumer != received {
				return interrupted
			}
			caughtUp = caughtUp || meta.NumPending == 0
			header := msg.Headers()
			if header.Get(operationHeader) != "" {
				header = nil
			}
			if err := visit(strings.TrimPrefix(msg.Subject(), b.prefix), header); err != nil {
				return err
			}
		}
		if err := batch.Error(); err != nil {
			return err
		}
		if caughtUp {
			return nil
		}
		if received > before {
			continue
		}
		// An empty batch is the end only if nothing was lost on the way.
		state, err := consumer.Info(ctx)
		if err != nil {
			return err
		}
		if state.Delivered.Consumer != received {
			return interrupted
		}
		if state.NumPending == 0 {
			return nil
		}
	}
	return ctx.Err()
}
