package data

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"playerbridge/bridge"
	"playerbridge/internal/kv"
	"playerbridge/internal/names"
)

const (
	maxChanges = 64
	// maxResults keeps a request's results small enough to be stored with its id.
	maxResults = 3 * maxDocument
)

// Change is what a transaction does to one document.
type Change struct {
	Type    string   `json:"type"`
	ID      string   `json:"id"`
	Require []Clause `json:"require,omitempty"`
	Ops     []Clause `json:"ops"`
	// Revision, if set, must be the document's. 0 means that it must not exist.
	Revision *uint64 `json:"revision,omitempty"`
}

// Result has the new value at each operation's path, and the document's new revision.
type Result struct {
	Values   []json.RawMessage `json:"values"`
	Revision uint64            `json:"revision"`
}

// A plan is a transaction that has been checked as far as is possible without reading.
type plan struct {
	shelf shelf
	steps []step
	// targets has each document once. A transaction may change one several times.
	targets []target
}

type target struct {
	t  *docType
	id string
	// blind means that the first thing done to it replaces or deletes it whole.
	blind bool
	// changed is false if it is only required of.
	changed bool
}

type step struct {
	target       int
	require, ops []clause
	revision     *uint64
}

func (s *Store) plan(changes []Change, requestID string) (*plan, error) {
	if len(changes) == 0 {
		return nil, badRequest("changes is missing or empty")
	}
	if len(changes) > maxChanges {
		return nil, tooLarge("the transaction has %d changes and the limit is %d", len(changes), maxChanges)
	}
	if err := names.Check("requestId", requestID); requestID != "" && err != nil {
		return nil, badRequest("%v", err)
	}
	p := &plan{}
	for i, change := range changes {
		if err := s.addStep(p, change); err != nil {
			return nil, p.blame(i, len(changes), err)
		}
	}
	return p, nil
}

// blame says which of several changes a refusal is about.
func (*plan) blame(i, changes int, err error) error {
	if refusal, ok := errors.AsType[*bridge.Error](err); ok && changes > 1 {
		return refuse(refusal.Code, "changes[%d]: %s", i, refusal.Message)
	}
	return err
}

func (s *Store) addStep(p *plan, change Change) error {
	t, err := s.find(change.Type, change.ID)
	if err != nil {
		return err
	}
	if p.shelf = cmp.Or(p.shelf, t.shelf); p.shelf != t.shelf {
		return badRequest("type %q has storage %s, and a transaction cannot span kinds of storage", t.name, t.Storage)
	}
	next := step{revision: change.Revision}
	if next.require, err = parseClauses("require", change.Require, conditions); err != nil {
		return err
	}
	if next.ops, err = parseClauses("ops", change.Ops, operations); err != nil {
		return err
	}
	if len(next.ops)+len(next.require) == 0 && next.revision == nil {
		return badRequest("ops is missing or empty")
	}
	for _, op := range next.ops {
		if err := s.guard(t, op.op == "delete" && len(op.path) == 0); err != nil {
			return err
		}
	}
	next.target = slices.IndexFunc(p.targets, func(other target) bool { return other.t.name == t.name && other.id == change.ID })
	if next.target < 0 {
		blind := len(next.require) == 0 && len(next.ops) > 0 && len(next.ops[0].path) == 0 && (next.ops[0].op == "set" || next.ops[0].op == "delete")
		next.target, p.targets = len(p.targets), append(p.targets, target{t: t, id: change.ID, blind: blind})
	}
	p.targets[next.target].changed = p.targets[next.target].changed || len(next.ops) > 0
	p.steps = append(p.steps, next)
	return nil
}

// outcome is what a plan makes of the documents as they were read.
type outcome struct {
	// Values is by step, and Exists by target.
	Values [][]json.RawMessage `cbor:"1,keyasint"`
	Exists []bool              `cbor:"2,keyasint"`
	// Read has the revisions of the targets that were only required of.
	Read map[int]uint64 `cbor:"4,keyasint,omitempty"`
}

// run does no I/O. Its writes include a check of each document that is only required of.
func (p *plan) run(stored []kv.Value) (o outcome, writes []kv.Write, err error) {
	docs, read := make([]document, len(stored)), make([]uint64, len(stored))
	for i, target := range p.targets {
		if docs[i], err = target.t.open(target.id, stored[i]); err != nil && !target.blind {
			return o, nil, err
		}
		read[i] = docs[i].shown()
	}
	size := 0
	o.Read = map[int]uint64{}
	for i, step := range p.steps {
		target := p.targets[step.target]
		values, err := step.run(&docs[step.target], read[step.target], target.t.describe(target.id), &size)
		if err != nil {
			return o, nil, p.blame(i, len(p.steps), err)
		}
		o.Values = append(o.Values, values)
	}
	for i, target := range p.targets {
		w := kv.Write{Key: target.t.key(target.id), Revision: docs[i].revision, TTL: time.Duration(target.t.TTLSeconds) * time.Second}
		if w.Check = !target.changed; w.Check {
			o.Read[i] = read[i]
		} else if w.Data, err = docs[i].seal(target.t.describe(target.id)); err != nil {
			return o, nil, err
		}
		writes, o.Exists = append(writes, w), append(o.Exists, docs[i].exists)
	}
	return o, writes, nil
}

func (s step) run(d *document, revision uint64, name string, size *int) ([]json.RawMessage, error) {
	if s.revision != nil && *s.revision != revision {
		return nil, refuse(bridge.PreconditionFailed, "%s is at revision %d, not %d", name, revision, *s.revision)
	}
	for i, c := range s.require {
		if !d.meets(c) {
			has := "missing"
			if got, found := d.get(c.path); found {
				has = fmt.Sprintf("%.60s", encode(got))
			}
			return nil, refuse(bridge.PreconditionFailed, "require[%d] (%s) does not hold for %s: %s is %s", i, c.op, name, c.path.Name(), has)
		}
	}
	values := make([]json.RawMessage, len(s.ops))
	for i, op := range s.ops {
		var err error
		if values[i], err = d.apply(op); err != nil {
			return nil, badRequest("ops[%d]: %v", i, err)
		}
		if *size += len(values[i]); *size > maxResults {
			return nil, tooLarge("ops[%d]: the new values would have over %d bytes in all; a document has at most %d", i, maxResults, maxDocument)
		}
	}
	return values, nil
}

// results gives each step its revision, from that of the first target's write.
func (p *plan) results(o outcome, first uint64) []Result {
	results := make([]Result, len(p.steps))
	for i, step := range p.steps {
		results[i].Values = append([]json.RawMessage{}, o.Values[i]...)
		if revision, unchanged := o.Read[step.target]; unchanged {
			results[i].Revision = revision
		} else if o.Exists[step.target] {
			results[i].Revision = first + uint64(step.target)
		}
	}
	return results
}
