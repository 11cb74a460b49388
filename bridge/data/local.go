package data

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"playerbridge/internal/kv"
)

// maxLocal bounds the bytes of all local documents. Each counts for at least localOverhead.
const (
	maxLocal         = 64 << 20
	maxLocalReceipts = 16 << 20
	localOverhead    = 256
	maxRemovals      = 1 << 16
)

// localShelf keeps documents in this process alone, and so works without NATS.
type localShelf struct {
	mu    sync.Mutex
	last  uint64
	bytes int
	// receipts has their keys, oldest first.
	receipts     []string
	receiptBytes int
	items        map[string]localItem
	followers    map[*follower]struct{}
	// removals has the latest, oldest first, for a watcher that has fallen behind.
	removals []localItem
}

type localItem struct {
	kv.Value
	key    string
	expiry *time.Timer
}

type follower struct {
	prefix string
	visit  func(string, kv.Value)
}

func newLocal() *localShelf {
	return &localShelf{items: map[string]localItem{}, followers: map[*follower]struct{}{}}
}

func (l *localShelf) ready(context.Context) (kv.Features, error) {
	return kv.Features{Batches: true, TTLs: true}, nil
}

func (l *localShelf) get(_ context.Context, key string) (kv.Value, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.items[key].Value, nil
}

func (l *localShelf) commit(_ context.Context, writes ...kv.Write) (uint64, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	grows := 0
	for _, w := range writes {
		if l.items[w.Key].Revision != w.Revision {
			return 0, kv.ErrConflict
		}
		if !w.Check && !isReceipt(w.Key) {
			grows += cost(w.Data) - cost(l.items[w.Key].Data)
		}
	}
	if grows > 0 && l.bytes+grows > maxLocal {
		return 0, tooLarge("this sidecar's local documents would take more than %d bytes; give their types a ttlSeconds", maxLocal)
	}
	for _, w := range writes {
		if l.last++; !w.Check {
			l.put(w)
		}
	}
	return l.last, nil
}

func isReceipt(key string) bool { return strings.HasPrefix(key, receiptPrefix) }

// keepReceipt has the oldest receipts make room, so that they never crowd out documents.
func (l *localShelf) keepReceipt(item localItem) {
	l.items[item.key], l.receipts = item, append(l.receipts, item.key)
	for l.receiptBytes += cost(item.Data); l.receiptBytes > maxLocalReceipts; l.receipts = l.receipts[1:] {
		l.receiptBytes -= cost(l.items[l.receipts[0]].Data)
		delete(l.items, l.receipts[0])
	}
}

func cost(data []byte) int {
	if data == nil {
		return 0
	}
	return len(data) + localOverhead
}

func (l *localShelf) put(w kv.Write) {
	old := l.items[w.Key]
	if old.expiry != nil {
		old.expiry.Stop()
	}
	item := localItem{Value: kv.Value{Data: w.Data, Revision: l.last}, key: w.Key}
	if isReceipt(w.Key) {
		l.keepReceipt(item)
		return
	}
	l.bytes += cost(w.Data) - cost(old.Data)
	if w.Data != nil && w.TTL > 0 {
		expired := kv.Write{Key: w.Key, Revision: l.last}
		// A conflict means that the document was written again meanwhile.
		item.expiry = time.AfterFunc(w.TTL, func() { _, _ = l.commit(context.Background(), expired) })
	}
	if l.items[w.Key] = item; w.Data == nil {
		delete(l.items, w.Key)
		l.removals = append(l.removals[max(0, len(l.removals)+1-maxRemovals):], item)
	}
	for f := range l.followers {
		if strings.HasPrefix(w.Key, f.prefix) {
			f.visit(w.Key, item.Value)
		}
	}
}

func (l *localShelf) head(context.Context) (head, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return head{revision: l.last}, nil
}

func (l *localShelf) since(prefix string, after uint64) (items []localItem) {
	for key, item := range l.items {
		if item.Revision > after && strings.HasPrefix(key, prefix) {
			items = append(items, item)
		}
	}
	// A reader that has seen nothing has nothing to remove.
	for _, item := range slices.Backward(l.removals) {
		if after == 0 || item.Revision <= after {
			break
		}
		if strings.HasPrefix(item.key, prefix) {
			items = append(items, item)
		}
	}
	slices.SortFunc(items, func(a, b localItem) int { return cmp.Compare(a.Revision, b.Revision) })
	return items
}

func (l *localShelf) read(_ context.Context, prefix string, after, _ uint64, visit func(string, kv.Value) error) error {
	l.mu.Lock()
	items := l.since(prefix, after)
	l.mu.Unlock()
	for _, item := range items {
		if err := visit(item.key, item.Value); err != nil {
			return err
		}
	}
	return nil
}

func (l *localShelf) follow(_ context.Context, prefix string, after uint64, visit func(string, kv.Value)) (func(), error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, item := range l.since(prefix, after) {
		visit(item.key, item.Value)
	}
	f := &follower{prefix, visit}
	l.followers[f] = struct{}{}
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.followers, f)
	}, nil
}
