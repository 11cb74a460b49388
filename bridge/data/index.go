package data

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"time"

	"playerbridge/internal/jsonpath"
	"playerbridge/internal/kv"
)

const (
	// maxIndexes bounds how many types are indexed at once.
	maxIndexes = 256
	// resortAt is the number of changes from which sorting anew beats inserting each.
	resortAt     = 512
	rebuildAfter = time.Minute
)

// index holds a type's ids with their values at the indexed paths, in memory. Nothing
// of it is stored, so no write can leave it wrong: each query first reads what has changed.
type index struct {
	// turn is held while the index is read or changed.
	turn    chan struct{}
	built   time.Time
	reached head
	rows    map[string]*row
	// orders has the rows sorted by each indexed path, and at byID by id, once a query has needed that.
	orders map[int][]*row
}

const byID = -1

// A row is never changed once made.
type row struct {
	id    string
	cells []cell
}

// cell is what a document has at a path. An array is kept whole, which serves conditions on its elements.
type cell struct {
	value any
	found bool
}

func (t *docType) column(path jsonpath.Path) (int, bool) {
	i := slices.IndexFunc(t.Indexes, func(indexed jsonpath.Path) bool { return slices.Equal(indexed, path) })
	return i, i >= 0
}

// withIndex calls use with the type's index, which has every write that was acknowledged before this call.
func (s *Store) withIndex(ctx context.Context, t *docType, use func(*index)) error {
	s.mu.Lock()
	x := s.indexes[t.name]
	if x == nil {
		if len(s.indexes) >= maxIndexes+len(s.configured) {
			maps.DeleteFunc(s.indexes, func(name string, _ *index) bool { return s.configured[name] == nil })
		}
		x = &index{turn: make(chan struct{}, 1)}
		s.indexes[t.name] = x
	}
	s.mu.Unlock()
	now, err := t.shelf.head(ctx)
	if err != nil {
		return err
	}
	select {
	case x.turn <- struct{}{}:
		defer func() { <-x.turn }()
	case <-ctx.Done():
		return kv.ErrSilent
	}
	if err := x.catchUp(ctx, t, now); err != nil {
		return err
	}
	use(x)
	return nil
}

func (x *index) catchUp(ctx context.Context, t *docType, now head) error {
	same := x.rows != nil && now.created.Equal(x.reached.created) && now.epoch == x.reached.epoch
	// A document that has expired leaves no lasting trace, so such rows go only with a rebuild.
	if !same || t.Storage != durable && time.Since(x.built) > rebuildAfter {
		x.built = time.Now()
		x.reached, x.rows, x.orders = head{created: now.created, epoch: now.epoch}, map[string]*row{}, map[int][]*row{}
	}
	changes := 0
	err := t.shelf.read(ctx, t.prefix(), x.reached.revision, now.revision, func(key string, v kv.Value) error {
		if changes++; changes == resortAt {
			clear(x.orders)
		}
		x.reached.revision = max(x.reached.revision, v.Revision)
		id := t.id(key)
		x.remove(id)
		// A query passes over an unreadable document, so that one cannot stop all.
		if d, err := t.open(id, v); err == nil && d.exists {
			x.insert(t.row(id, d))
		}
		return nil
	})
	if err == nil {
		x.reached.revision = max(x.reached.revision, now.revision)
	}
	return err
}

func (t *docType) row(id string, d document) *row {
	r := &row{id: id, cells: make([]cell, len(t.Indexes))}
	for i, path := range t.Indexes {
		r.cells[i].value, r.cells[i].found = d.get(path)
	}
	return r
}

func (x *index) remove(id string) {
	old := x.rows[id]
	if old == nil {
		return
	}
	delete(x.rows, id)
	for column, order := range x.orders {
		at, _ := slices.BinarySearchFunc(order, old, rowOrder(column))
		x.orders[column] = slices.Delete(order, at, at+1)
	}
}

func (x *index) insert(r *row) {
	x.rows[r.id] = r
	for column, order := range x.orders {
		at, _ := slices.BinarySearchFunc(order, r, rowOrder(column))
		x.orders[column] = slices.Insert(order, at, r)
	}
}

func (x *index) sorted(column int) []*row {
	if _, has := x.orders[column]; !has {
		x.orders[column] = slices.SortedFunc(maps.Values(x.rows), rowOrder(column))
	}
	return x.orders[column]
}

func rowOrder(column int) func(a, b *row) int {
	return func(a, b *row) int {
		if column != byID {
			if order := a.cells[column].compare(b.cells[column]); order != 0 {
				return order
			}
		}
		return strings.Compare(a.id, b.id)
	}
}

// unranked is the rank of what is missing, null, an array or an object.
const unranked = 3

func (c cell) rank() int {
	switch c.value.(type) {
	case bool:
		return 0
	case json.Number:
		return 1
	case string:
		return 2
	}
	return unranked
}

func (c cell) compare(other cell) int {
	if order, comparable := compare(c.value, other.value); comparable {
		return order
	}
	if c.rank() == 0 && other.rank() == 0 && c.value != other.value {
		return map[any]int{false: -1, true: 1}[c.value]
	}
	return cmp.Compare(c.rank(), other.rank())
}
