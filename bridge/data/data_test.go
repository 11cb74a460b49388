package data

import (
	"os"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"playerbridge/internal/config"
	"playerbridge/internal/kv"
)

func TestACachedDocumentStaysWhileItIsRead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, f := newCache(10, time.Minute), &feed{}
		_, pending := c.look("a", f)
		c.fill(pending, kv.Value{Revision: 1})
		for range 5 {
			time.Sleep(50 * time.Second)
			if _, pending := c.look("a", f); pending != nil {
				t.Fatal("a document that is read each 50 s has expired")
			}
		}
		time.Sleep(61 * time.Second)
		if _, pending := c.look("a", f); pending == nil {
			t.Fatal("an unread document has not expired")
		}
	})
}

func TestAReadThatAChangeOvertookIsNotCached(t *testing.T) {
	c, f := newCache(10, time.Minute), &feed{}
	_, slow := c.look("a", f)
	c.invalidate("a")
	c.fill(slow, kv.Value{Revision: 1})
	if stale, pending := c.look("a", f); pending == nil {
		t.Fatalf("the cache has revision %d", stale.Revision)
	}
}

// The files are a document and the receipt of the request that made it, in format version 1.
func TestStoredFormatsStillOpen(t *testing.T) {
	p, err := newStore(config.Config{}, nil).plan([]Change{{Type: "wallet", ID: "steve", Ops: []Clause{{Op: "add", Path: "gold", Value: []byte("5")}}}}, "r1")
	if err != nil {
		t.Fatal(err)
	}
	read := func(name string) kv.Value {
		data, err := os.ReadFile("testdata/" + name)
		if err != nil {
			t.Fatal(err)
		}
		return kv.Value{Data: data, Revision: 8}
	}
	if d, err := p.targets[0].t.open("steve", read("document-v1.bin")); err != nil || string(encode(d.root)) != `{"gold":5}` {
		t.Errorf("the document is %v, %v", d.root, err)
	}
	if results, err := p.repeat(read("receipt-v1.bin"), nil); err != nil || string(encode(results)) != `[{"values":[5],"revision":7}]` {
		t.Errorf("the receipt gives %s, %v", encode(results), err)
	}
}

func TestRequestIDsDoNotFillLocalStorage(t *testing.T) {
	s := newStore(config.Config{Data: map[string]config.DataType{"cooldown": {Storage: local}}}, nil)
	s.server = "a"
	change := []Change{{Type: "cooldown", ID: "steve", Ops: []Clause{{Op: "set", Value: encode(strings.Repeat("x", 200<<10))}}}}
	var last []Result
	for i := range maxLocal/(200<<10) + 10 {
		var err error
		if last, err = s.Transact(t.Context(), change, strconv.Itoa(i)); err != nil {
			t.Fatalf("write %d: %v", i, err)
		}
	}
	if again, err := s.Transact(t.Context(), change, strconv.Itoa(maxLocal/(200<<10)+9)); err != nil || again[0].Revision != last[0].Revision {
		t.Errorf("a repeat of the last one: %v", err)
	}
}

func TestAWatcherThatFallsBehindOnLocalStorageSeesEachRemoval(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore(config.Config{Data: map[string]config.DataType{"cooldown": {Storage: local, TTLSeconds: 1}}}, nil)
		s.server = "a"
		defer s.Close(t.Context())
		events := make(chan Event)
		go func() {
			_ = s.Watch(t.Context(), Watch{Type: "cooldown"}, func(e Event) error { events <- e; return nil })
		}()
		<-events
		const documents = 2 * maxBacklog
		for i := range documents {
			if _, err := s.Transact(t.Context(), []Change{{Type: "cooldown", ID: strconv.Itoa(i), Ops: []Clause{{Op: "toggle"}}}}, ""); err != nil {
				t.Fatal(err)
			}
			<-events
		}
		// All expire while the watcher is not reading.
		time.Sleep(2 * time.Second)
		removed := 0
		for e := <-events; e.ID != ""; e = <-events {
			removed++
		}
		if removed != documents {
			t.Errorf("the watcher saw %d of %d removals", removed, documents)
		}
	})
}
