package data

import (
	"container/list"
	"context"
	"sync"
	"time"

	"playerbridge/internal/cluster"
	"playerbridge/internal/kv"
)

// maxCacheBytes bounds each type's cache, whatever its cacheEntries.
const maxCacheBytes = 32 << 20

// cache keeps a type's documents that were read lately, for only as long as a feed says which have changed.
type cache struct {
	size int
	ttl  time.Duration

	mu   sync.Mutex
	feed *feed
	// byUse has the *cached that was last used in front.
	byUse        list.List
	byID         map[string]*list.Element
	bytes        int
	hits, misses uint64
}

type cached struct {
	id    string
	used  time.Time
	value kv.Value
	// filled is false while the read is in flight. A change meanwhile removes the entry, so that read is not kept.
	filled bool
}

func newCache(size int, ttl time.Duration) *cache {
	return &cache{size: size, ttl: ttl, byID: map[string]*list.Element{}}
}

func (s *Store) loadCached(ctx context.Context, t *docType, id string) (document, error) {
	f, err := s.feedOf(ctx, t, nil)
	if err != nil {
		return document{}, err
	}
	value, pending := t.cache.look(id, f)
	if pending != nil {
		if value, err = t.shelf.get(ctx, t.key(id)); err != nil {
			return document{}, err
		}
		// Another replica may have it whole, and no change would say so.
		if value.Damage == nil {
			t.cache.fill(pending, value)
		}
	}
	return t.open(id, value)
}

// look returns a hit, or else the entry to fill.
func (c *cache) look(id string, f *feed) (hit kv.Value, pending *cached) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now()
	// Between two feeds, changes were missed.
	c.evict(func(oldest *cached) bool { return c.feed != f || now.Sub(oldest.used) > c.ttl })
	c.feed = f
	if element := c.byID[id]; element != nil {
		if entry, _ := element.Value.(*cached); entry.filled {
			c.hits++
			entry.used = now
			c.byUse.MoveToFront(element)
			return entry.value, nil
		}
		c.remove(id)
	}
	c.misses++
	pending = &cached{id: id, used: now}
	c.byID[id] = c.byUse.PushFront(pending)
	c.evict(c.overfull)
	return kv.Value{}, pending
}

func (c *cache) fill(pending *cached, value kv.Value) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if element := c.byID[pending.id]; element != nil && element.Value == pending {
		pending.value, pending.filled = value, true
		c.bytes += len(value.Data)
		c.evict(c.overfull)
	}
}

func (c *cache) overfull(*cached) bool { return c.byUse.Len() > c.size || c.bytes > maxCacheBytes }

func (c *cache) evict(goes func(oldest *cached) bool) {
	for c.byUse.Len() > 0 {
		oldest, _ := c.byUse.Back().Value.(*cached)
		if !goes(oldest) {
			return
		}
		c.remove(oldest.id)
	}
}

func (c *cache) remove(id string) {
	if element := c.byID[id]; element != nil {
		entry, _ := c.byUse.Remove(element).(*cached)
		c.bytes -= len(entry.value.Data)
		delete(c.byID, id)
	}
}

// invalidate works on a nil cache too.
func (c *cache) invalidate(id string) {
	if c != nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.remove(id)
	}
}

func (s *Store) cacheCounts() map[string]cluster.CacheCounts {
	counts := map[string]cluster.CacheCounts{}
	for name, t := range s.configured {
		if c := t.cache; c != nil {
			c.mu.Lock()
			counts[name] = cluster.CacheCounts{Hits: c.hits, Misses: c.misses}
			c.mu.Unlock()
		}
	}
	return counts
}
