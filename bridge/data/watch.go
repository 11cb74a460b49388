package data

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"playerbridge/internal/jsonpath"
	"playerbridge/internal/kv"
)

const (
	keepAlive = 5 * time.Second
	// rewatchPause is the wait before a watch tries NATS again.
	rewatchPause = 250 * time.Millisecond
)

// Watch names what to follow: a type, or one document of it, whole or at a path.
type Watch struct {
	Type, ID, Path string
	// After, if set, is the revision that an earlier watch had reached.
	After *uint64
}

// Event is a document's state after a change. With no ID it says only that the watch is alive and has reached Revision.
type Event struct {
	Type     string `json:"type"`
	ID       string `json:"id"`
	Revision uint64 `json:"revision"`
	// Value is what a read of the path would give, defaults included. Exists is false if that is nothing.
	Value  json.RawMessage `json:"value"`
	Exists bool            `json:"exists"`
}

type watcher struct {
	t    *docType
	id   string
	path jsonpath.Path
	emit func(Event) error
	// reached is valid once placed is true.
	reached uint64
	placed  bool
	created time.Time
	// last is the one document's value as last emitted.
	last *string
	// begun means that something was emitted, and gone that emit has failed.
	begun, gone bool
}

// Watch gives emit each change, until that fails or ctx ends. It outlasts outages
// of NATS, and returns an error only if it has emitted nothing.
func (s *Store) Watch(ctx context.Context, watch Watch, emit func(Event) error) error {
	t, err := s.find(watch.Type)
	if watch.ID != "" {
		t, err = s.find(watch.Type, watch.ID)
	}
	if err != nil {
		return err
	}
	w := &watcher{t: t, id: watch.ID, emit: emit, placed: watch.After != nil}
	if w.path, err = jsonpath.Parse(watch.Path); err != nil {
		return badRequest("%v", err)
	}
	if w.placed {
		w.reached = *watch.After
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(s.life, cancel)()
	for spoke := time.Now(); ; {
		if err := s.follow(ctx, w); !w.begun {
			return explain(err)
		}
		if time.Since(spoke) > keepAlive {
			spoke = time.Now()
			_ = w.send(Event{Revision: w.reached})
		}
		select {
		case <-ctx.Done():
		case <-time.After(rewatchPause):
		}
		if w.gone || ctx.Err() != nil {
			return nil
		}
	}
}

// follow taps the feed, catches up from the bucket, and then passes on what the tap has that is newer.
func (s *Store) follow(ctx context.Context, w *watcher) error {
	if _, err := w.t.shelf.ready(ctx); err != nil {
		return err
	}
	listener := &tap{id: w.id, changes: make(chan written, maxBacklog)}
	f, err := s.feedOf(ctx, w.t, listener)
	defer f.remove(listener)
	if err == nil {
		err = w.catchUp(ctx)
	}
	quiet := time.NewTicker(keepAlive)
	defer quiet.Stop()
	for err == nil {
		select {
		case change, open := <-listener.changes:
			if !open {
				return errors.New("the watcher fell behind")
			}
			if change.Revision > w.reached {
				err = w.see(change.id, change.Value)
			}
		case <-quiet.C:
			err = w.send(Event{Revision: w.reached})
		case <-f.ended:
			return errors.New("the connection to NATS has changed")
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return err
}

func (w *watcher) catchUp(ctx context.Context) error {
	now, err := w.t.shelf.head(ctx)
	if err != nil {
		return err
	}
	// Storage that can start again may have done so while an earlier watch was away.
	unsure := w.t.Storage != durable && !w.begun || w.begun && !now.created.Equal(w.created)
	if w.created = now.created; unsure || w.reached > now.revision {
		w.reached = 0
	}
	switch {
	case w.id != "":
		var v kv.Value
		if v, err = w.t.shelf.get(ctx, w.t.key(w.id)); err != nil {
			return err
		}
		// Where the last value is at hand it decides, since a store that went back uses revisions again.
		if known := w.last == nil && v.Data != nil && v.Revision <= w.reached; !known {
			err = w.see(w.id, v)
		}
	case w.placed:
		err = w.t.shelf.read(ctx, w.t.prefix(), w.reached, now.revision, func(key string, v kv.Value) error { return w.see(w.t.id(key), v) })
	}
	if err != nil {
		return err
	}
	w.reached, w.placed = max(w.reached, now.revision), true
	return w.send(Event{Revision: w.reached})
}

func (w *watcher) see(id string, v kv.Value) error {
	w.reached = max(w.reached, v.Revision)
	event := Event{Type: w.t.name, ID: id, Revision: v.Revision}
	d, err := w.t.open(id, v)
	switch {
	case err != nil && !w.placed:
		return err
	case err != nil:
		// The watcher keeps the last state, rather than take the document for an empty one.
		return nil //nolint:nilerr // The watch goes on, for the write that repairs it.
	}
	value, found := d.get(w.path)
	if event.Exists = found && (d.exists || len(w.path) > 0); found {
		event.Value = encode(value)
	}
	if w.id != "" {
		state := string(encode([]any{event.Exists, event.Value}))
		if w.last != nil && *w.last == state {
			return nil
		}
		w.last = &state
	}
	return w.send(event)
}

func (w *watcher) send(event Event) error {
	err := w.emit(event)
	w.begun, w.gone = true, w.gone || err != nil
	return err
}
