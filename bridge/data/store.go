// Package data keeps documents that belong to no session, such as balances and
// guilds. It has buckets and a connection of its own, and never touches a lock.
package data

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"playerbridge/bridge"
	"playerbridge/internal/config"
	"playerbridge/internal/names"
)

// callTimeout bounds a call, with its retries. A scan has longer.
const callTimeout = 10 * time.Second

// Store is the shared documents as one server, or an admin, sees them. Its errors are *bridge.Error.
type Store struct {
	cfg config.Config
	log *slog.Logger
	// server is "" for an admin, whom no guard stops.
	server  string
	line    *line
	shelves map[string]shelf
	// configured has the types that the configuration names.
	configured map[string]*docType
	turns      [256]chan struct{}
	behind     *behind

	life context.Context
	stop context.CancelFunc

	mu      sync.Mutex
	feeds   map[string]*feed
	indexes map[string]*index
}

// ForSidecar returns the store of b's server. It connects when it is first used.
func ForSidecar(b *bridge.Bridge, cfg config.Config, log *slog.Logger) *Store {
	s := newStore(cfg, log)
	s.server, s.line.cfg = cfg.Server, cfg
	s.line.cfg.NATS.URL = cmp.Or(cfg.NATS.URL, b.EmbeddedURL())
	s.line.keeper, _ = b.Inside()
	b.ReportCaches(s.cacheCounts)
	return s
}

// ForAdmin returns a store with no caches, on a connection that the caller closes.
func ForAdmin(conn *nats.Conn, cfg config.Config) *Store {
	s := newStore(cfg, slog.New(slog.DiscardHandler))
	s.line.conn = conn
	for _, t := range s.configured {
		t.cache = nil
	}
	return s
}

func newStore(cfg config.Config, log *slog.Logger) *Store {
	s := &Store{cfg: cfg, log: log, configured: map[string]*docType{}, feeds: map[string]*feed{}, indexes: map[string]*index{}}
	s.life, s.stop = context.WithCancel(context.Background())
	s.line = &line{changed: s.endFeeds}
	s.behind = &behind{store: s}
	s.shelves = map[string]shelf{durable: newBucket(s.line, cfg, durable), memory: newBucket(s.line, cfg, memory), local: newLocal()}
	for i := range s.turns {
		s.turns[i] = make(chan struct{}, 1)
	}
	for name := range cfg.Data {
		s.configured[name] = s.newType(name)
	}
	return s
}

// EndWatches ends every watch, for good.
func (s *Store) EndWatches() {
	s.stop()
	s.endFeeds()
}

// Close carries out the writes that wait behind, as far as ctx allows, and disconnects.
func (s *Store) Close(ctx context.Context) {
	s.EndWatches()
	s.behind.flush(ctx)
	s.line.close()
}

// docType is a type of document with its settings.
type docType struct {
	config.DataType
	name     string
	shelf    shelf
	defaults any
	cache    *cache
}

func (s *Store) newType(name string) *docType {
	t := &docType{DataType: s.cfg.Data[name], name: name}
	t.Storage = cmp.Or(t.Storage, durable)
	t.shelf = s.shelves[t.Storage]
	// The configuration has made this JSON, if there is any.
	t.defaults, _ = decode([]byte(t.Defaults))
	if t.CacheEntries+t.CacheSeconds > 0 && t.Storage != local {
		t.cache = newCache(cmp.Or(t.CacheEntries, 1000), time.Duration(cmp.Or(t.CacheSeconds, 60))*time.Second)
	}
	return t
}

// find checks a type's name, and any ids.
func (s *Store) find(name string, ids ...string) (*docType, error) {
	err := names.Check("type", name)
	for _, id := range ids {
		err = cmp.Or(err, names.Check("id", id))
	}
	if err != nil {
		return nil, badRequest("%v", err)
	}
	t := s.configured[name]
	if t == nil {
		t = s.newType(name)
	}
	if t.Storage == local && s.server == "" {
		return nil, badRequest("type %q has storage local, so each sidecar has its own documents, which only its hook API reaches", name)
	}
	return t, nil
}

func (t *docType) prefix() string       { return "d." + names.Token(t.name) + "." }
func (t *docType) key(id string) string { return t.prefix() + names.Token(id) }

func (t *docType) id(key string) string {
	id, _ := names.Text(key[len(t.prefix()):])
	return id
}

func (t *docType) describe(id string) string { return fmt.Sprintf("%s %q", names.Show(t.name), id) }

// guard refuses a server that the configuration does not let make this change.
func (s *Store) guard(t *docType, deletes bool) error {
	setting, allowed := "writers", t.Writers
	if deletes && t.Deleters != nil {
		setting, allowed = "deleters", t.Deleters
	}
	if s.server == "" || allowed == nil || slices.Contains(allowed, s.server) {
		return nil
	}
	return refuse(bridge.Forbidden, "server %q is not among the %s of type %q", s.server, setting, t.name)
}

func refuse(code bridge.Code, format string, args ...any) *bridge.Error {
	return &bridge.Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

func badRequest(format string, args ...any) error { return refuse(bridge.BadRequest, format, args...) }
func tooLarge(format string, args ...any) error   { return refuse(bridge.TooLarge, format, args...) }

// explain takes every error that is not a refusal already for trouble with NATS.
func explain(err error) error {
	if err == nil {
		return nil
	}
	if known, ok := errors.AsType[*bridge.Error](err); ok {
		return known
	}
	return refuse(bridge.NotReady, "shared documents are unreachable: %v", err)
}
