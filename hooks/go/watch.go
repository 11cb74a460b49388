package hook

import (
	"context"
	"encoding/json"
	"errors"
	"net/url"
	"sync/atomic"
	"time"
)

// Update is a document's state at a watched path, after a change.
type Update struct {
	Document
	Revision uint64          `json:"revision"`
	Value    json.RawMessage `json:"value"`
	Exists   bool            `json:"exists"`
}

// Observe calls observer with each change to a path, on the caller's goroutine, until
// ctx ends or the client is closed. A Document with an ID starts with its present
// state; one without means every document of the type. It resumes after an outage,
// with each changed document's latest state. Only a refusal is returned at once.
func (c *Client) Observe(ctx context.Context, d Document, path string, observer func(Update)) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(c.life, func() { cancel(ErrClosed) })()
	query := url.Values{"path": {path}}
	var retry backoff
	for {
		err := c.watchOnce(ctx, d.path("watch")+"?"+query.Encode(), func(e serverEvent) {
			var update Update
			if e.kind == "change" && json.Unmarshal([]byte(e.data), &update) == nil {
				observer(update)
			}
			if retry = (backoff{}); e.id != "" {
				query.Set("after", e.id)
			}
		})
		if !passing(err) {
			return err
		}
		if !retry.pause(ctx) {
			return interrupted(context.Cause(ctx), err)
		}
	}
}

func (c *Client) watchOnce(ctx context.Context, path string, handle func(serverEvent)) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	watchdog := time.AfterFunc(silenceLimit, cancel)
	defer watchdog.Stop()
	stream, err := c.wire.open(ctx, path)
	if err != nil {
		return err
	}
	defer func() { _ = stream.Close() }()
	return readEvents(stream, func() { watchdog.Reset(silenceLimit) }, handle)
}

// Binding is a local copy of one value of a shared document, which follows its changes.
type Binding[T any] struct {
	value atomic.Pointer[T]
	stop  context.CancelFunc
}

// Bind waits, until ctx ends, for the value at a path. Where there is nothing it is fallback.
func Bind[T any](ctx context.Context, c *Client, d Document, path string, fallback T) (*Binding[T], error) {
	if d.ID == "" {
		return nil, errors.New("hook: Document.ID is empty")
	}
	life, stop := context.WithCancel(context.Background())
	b, first := &Binding[T]{stop: stop}, make(chan error, 1)
	report := func(err error) {
		select {
		case first <- err:
		default:
		}
	}
	go func() {
		err := c.Observe(life, d, path, func(update Update) {
			value, err := typed(update.Value, fallback)
			if err == nil {
				b.value.Store(&value)
			} else {
				c.log.Warn("a binding keeps its last value", "type", d.Type, "id", d.ID, "error", err)
			}
			report(err)
		})
		if b.value.Load() != nil && life.Err() == nil && c.life.Err() == nil {
			c.log.Error("a binding no longer follows its document", "type", d.Type, "id", d.ID, "error", err)
		}
		report(err)
	}()
	var err error
	select {
	case err = <-first:
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		stop()
		return nil, err
	}
	return b, nil
}

// Get never waits. In an outage it returns the last value, so decide with a transaction's conditions, not with this.
func (b *Binding[T]) Get() T { return *b.value.Load() }

// Close stops following the document.
func (b *Binding[T]) Close() { b.stop() }
