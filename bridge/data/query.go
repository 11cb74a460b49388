package data

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"slices"
	"sort"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"playerbridge/internal/jsonpath"
	"playerbridge/internal/kv"
)

const (
	defaultLimit = 100
	maxLimit     = 1000
	// maxScan is how many documents one query may read.
	maxScan = 200_000
	// maxFetch is how many are read one by one. For more, a scan is faster.
	maxFetch       = 5000
	maxAnswerBytes = 16 << 20
	queryTimeout   = time.Minute
)

// Query selects documents of one type.
type Query struct {
	Where []Clause `json:"where"`
	// Any has one condition suffice.
	Any bool `json:"any"`
	// OrderBy is a path. Without it, the order is by id.
	OrderBy    string `json:"orderBy"`
	Descending bool   `json:"descending"`
	Limit      int    `json:"limit"`
}

// Entity is a document that a query found, with its defaults.
type Entity struct {
	ID       string          `json:"id"`
	Value    json.RawMessage `json:"value"`
	Revision uint64          `json:"revision"`
}

// search is a query under way.
type search struct {
	Query
	t       *docType
	where   []clause
	orderBy jsonpath.Path
	// after is the id that a page of a listing follows.
	after string
	// found has the best matches so far, each once. bytes is their size.
	found []match
	bytes int
}

type match struct {
	Entity
	key cell
}

// Query returns the first matches in order. It sees every write that was acknowledged before it began.
func (s *Store) Query(ctx context.Context, typeName string, q Query) ([]Entity, error) {
	return s.query(ctx, typeName, q, "")
}

// List returns a page of a type, by id. next is what the following page comes after, or "" if this is the last.
func (s *Store) List(ctx context.Context, typeName, after string, limit int) (page []Entity, next string, err error) {
	if page, err = s.query(ctx, typeName, Query{Limit: limit}, after); len(page) == cmp.Or(limit, defaultLimit) {
		next = page[len(page)-1].ID
	}
	return page, next, err
}

func (s *Store) query(ctx context.Context, typeName string, q Query, after string) (_ []Entity, err error) {
	e := &search{Query: q, after: after}
	if e.t, err = s.find(typeName); err != nil {
		return nil, err
	}
	if e.where, err = parseClauses("where", q.Where, conditions); err != nil {
		return nil, err
	}
	if e.orderBy, err = jsonpath.Parse(q.OrderBy); err != nil {
		return nil, badRequest("orderBy: %v", err)
	}
	if e.Limit = cmp.Or(q.Limit, defaultLimit); e.Limit < 0 || e.Limit > maxLimit {
		return nil, badRequest("limit must be from 1 to %d", maxLimit)
	}
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	if _, err = e.t.shelf.ready(ctx); err == nil {
		err = s.search(ctx, e)
	}
	if err != nil {
		return nil, explain(err)
	}
	entities := make([]Entity, len(e.found))
	for i, m := range e.found {
		entities[i] = m.Entity
	}
	return entities, nil
}

func (s *Store) search(ctx context.Context, e *search) error {
	filter := e.indexedConditions()
	column, ordered := e.t.column(e.orderBy)
	if e.OrderBy == "" {
		column, ordered = byID, len(filter) == len(e.where)
	}
	if ordered || len(filter) > 0 {
		if _, indexed := e.t.column(e.orderBy); !indexed {
			column = byID
		}
		var candidates []match
		if err := s.withIndex(ctx, e.t, func(x *index) { candidates = e.candidates(x.sorted(column), column, filter) }); err != nil {
			return err
		}
		inOrder, whole := e.OrderBy == "" || column != byID, len(candidates) <= maxFetch
		if inOrder || whole {
			if enough, err := e.fetchFirst(ctx, candidates, inOrder); err != nil || enough || whole {
				return err
			}
		}
	}
	candidates, err := e.scan(ctx)
	if e.found, e.bytes = nil, 0; err == nil {
		_, err = e.fetchFirst(ctx, candidates, true)
	}
	return err
}

// fetchFirst reads candidates. If they are in the answer's order, it reports when the rest cannot be in it.
// A document may have fallen since it became a candidate, so a full answer alone is not enough.
func (e *search) fetchFirst(ctx context.Context, candidates []match, inOrder bool) (enough bool, err error) {
	for len(candidates) > 0 {
		if inOrder && len(e.found) == e.Limit && e.order(candidates[0], e.found[e.Limit-1]) > 0 {
			return true, nil
		}
		batch := candidates[:min(len(candidates), max(e.Limit-len(e.found), 8))]
		if err := e.fetch(ctx, batch); err != nil {
			return false, err
		}
		candidates = candidates[len(batch):]
	}
	return false, nil
}

// indexedConditions returns the conditions by which the index can rule documents out.
func (e *search) indexedConditions() []clause {
	filter := slices.DeleteFunc(slices.Clone(e.where), func(c clause) bool {
		_, indexed := e.t.column(c.path)
		return !indexed
	})
	if e.Any && len(filter) < len(e.where) {
		return nil
	}
	return filter
}

// candidates returns the rows that pass the filter, in order, and at most one more than maxFetch.
func (e *search) candidates(rows []*row, column int, filter []clause) (passed []match) {
	if e.after != "" {
		at, found := slices.BinarySearchFunc(rows, &row{id: e.after}, rowOrder(byID))
		if rows = rows[at:]; found {
			rows = rows[1:]
		}
	}
	// Rows that have nothing to order by are at the end, and stay there.
	ranked := len(rows)
	if column != byID {
		ranked = sort.Search(len(rows), func(i int) bool { return rows[i].cells[column].rank() == unranked })
	}
	columns := make([]int, len(filter))
	for i, c := range filter {
		columns[i], _ = e.t.column(c.path)
	}
	for i := 0; i < len(rows) && len(passed) <= maxFetch; i++ {
		r := rows[i]
		if e.Descending && i < ranked {
			r = rows[ranked-1-i]
		} else if e.Descending {
			r = rows[len(rows)-1-(i-ranked)]
		}
		if e.passes(len(filter), func(i int) bool { return filter[i].holds(r.cells[columns[i]].value, r.cells[columns[i]].found) }) {
			m := match{Entity: Entity{ID: r.id}}
			if column != byID {
				m.key = r.cells[column]
			}
			passed = append(passed, m)
		}
	}
	return passed
}

func (e *search) passes(conditions int, holds func(i int) bool) bool {
	for i := range conditions {
		if holds(i) == e.Any {
			return e.Any
		}
	}
	return !e.Any || conditions == 0
}

func (e *search) fetch(ctx context.Context, candidates []match) error {
	for batch := range slices.Chunk(candidates, 16) {
		var group errgroup.Group
		values := make([]kv.Value, len(batch))
		for i, candidate := range batch {
			group.Go(func() (err error) {
				values[i], err = e.t.shelf.get(ctx, e.t.key(candidate.ID))
				return err
			})
		}
		err := group.Wait()
		for i := 0; i < len(batch) && err == nil; i++ {
			err = e.consider(batch[i].ID, values[i])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// scan returns every match in order, without its value. A document that is written meanwhile comes twice.
func (e *search) scan(ctx context.Context) ([]match, error) {
	now, err := e.t.shelf.head(ctx)
	if err != nil {
		return nil, err
	}
	matches, read := map[string]match{}, 0
	err = e.t.shelf.read(ctx, e.t.prefix(), 0, now.revision, func(key string, v kv.Value) error {
		if v.Data != nil && v.Revision <= now.revision {
			read++
		}
		if read > maxScan {
			return badRequest("the query would scan more than %d documents; add its paths to the indexes of type %q", maxScan, e.t.name)
		}
		id := e.t.id(key)
		delete(matches, id)
		if m, _, ok := e.judge(id, v); ok {
			matches[id] = m
		}
		return nil
	})
	return slices.SortedFunc(maps.Values(matches), e.order), err
}

// judge passes over an unreadable document, so that one cannot stop every query of its type.
func (e *search) judge(id string, v kv.Value) (m match, d document, ok bool) {
	d, err := e.t.open(id, v)
	if err != nil || !d.exists || id <= e.after || !e.passes(len(e.where), func(i int) bool { return d.meets(e.where[i]) }) {
		return m, d, false
	}
	m.Entity = Entity{ID: id, Revision: d.revision}
	if value, found := d.get(e.orderBy); e.OrderBy != "" && (cell{value: value}).rank() != unranked {
		m.key = cell{value, found}
	}
	return m, d, true
}

// consider goes by the document itself, which may be newer than the candidate.
func (e *search) consider(id string, v kv.Value) error {
	m, d, ok := e.judge(id, v)
	if !ok {
		return nil
	}
	at, _ := slices.BinarySearchFunc(e.found, m, e.order)
	if at == e.Limit {
		return nil
	}
	whole, _ := d.get(nil)
	m.Value = encode(whole)
	e.found, e.bytes = slices.Insert(e.found, at, m), e.bytes+len(m.Value)
	if len(e.found) > e.Limit {
		e.found, e.bytes = e.found[:e.Limit], e.bytes-len(e.found[e.Limit].Value)
	}
	if e.bytes > maxAnswerBytes {
		return tooLarge("the answer would have over %d bytes; give a lower limit", maxAnswerBytes)
	}
	return nil
}

func (e *search) order(a, b match) int {
	order := cmp.Or(a.key.compare(b.key), strings.Compare(a.ID, b.ID))
	if e.Descending && (a.key.rank() == unranked) == (b.key.rank() == unranked) {
		return -order
	}
	return order
}
