package data

import (
	"encoding/json"
	"fmt"
	"slices"

	"playerbridge/bridge"
	"playerbridge/codec"
	"playerbridge/internal/jsonpath"
	"playerbridge/internal/kv"
)

const (
	documentKind codec.Kind = 'D'
	maxDocument             = 256 << 10
)

// document is one document at one revision. A deleted one may have a revision too.
type document struct {
	root     any
	exists   bool
	revision uint64
	// defaults is the type's, and is never changed.
	defaults any
}

func (t *docType) open(id string, v kv.Value) (document, error) {
	d := document{exists: v.Data != nil, revision: v.Revision, defaults: t.defaults}
	if v.Damage != nil {
		d.exists = true
		return d, refuse(bridge.Unreadable, "%s: %v; set the whole document or delete it, or run `bridge store accept`", t.describe(id), v.Damage)
	}
	if !d.exists {
		return d, nil
	}
	var text []byte
	err := codec.Open(documentKind, v.Data, &text)
	if err == nil {
		d.root, err = decode(text)
	}
	if err != nil {
		return d, refuse(bridge.Unreadable, "%s: %v; set the whole document, or delete it", t.describe(id), err)
	}
	return d, nil
}

// seal is nil for a deleted document. name is for its refusals.
func (d document) seal(name string) ([]byte, error) {
	if !d.exists {
		return nil, nil
	}
	if err := check(d.root, 0); err != nil {
		return nil, badRequest("%s: %v", name, err)
	}
	text := encode(d.root)
	if len(text) > maxDocument {
		return nil, tooLarge("%s: the document would have %d bytes and the limit is %d", name, len(text), maxDocument)
	}
	return codec.Seal(documentKind, []byte(text)), nil
}

// shown is the revision that callers see: 0 for a document that does not exist.
func (d document) shown() uint64 {
	if !d.exists {
		return 0
	}
	return d.revision
}

// get looks at the document with its defaults.
func (d document) get(path jsonpath.Path) (any, bool) {
	if !d.exists && d.defaults == nil {
		return nil, false
	}
	if !d.exists {
		return path.Get(d.defaults)
	}
	return path.Get(filled(d.root, d.defaults))
}

// meets judges a condition. That the document itself exists is not something that defaults make true.
func (d document) meets(c clause) bool {
	got, found := d.get(c.path)
	if len(c.path) == 0 && (c.op == "exists" || c.op == "notExists") {
		found = d.exists
	}
	return c.holds(got, found)
}

// apply carries out an operation, and returns the new value at its path. After an error d is not to be used.
func (d *document) apply(op clause) (result json.RawMessage, err error) {
	current, found := d.get(op.path)
	d.adoptDefaultArray(op.path)
	if op.op == "delete" {
		if len(op.path) == 0 {
			d.root, d.exists = nil, false
		} else {
			d.root = op.path.Delete(d.root)
		}
		return encode(nil), nil
	}
	next, err := op.next(clone(current), found)
	if err == nil {
		d.root, err = op.path.Set(d.root, next)
	}
	d.exists = true
	return encode(next), err
}

// adoptDefaultArray stores a default array that a path leads into, since one element cannot be stored alone.
func (d *document) adoptDefaultArray(path jsonpath.Path) {
	i := slices.IndexFunc(path, func(step jsonpath.Step) bool { return step.InArray })
	if i <= 0 {
		return
	}
	_, stored := path[:i].Get(d.root)
	if fallback, found := d.get(path[:i]); found && !stored {
		// Defaults fill only objects, so the way there is open.
		d.root, _ = path[:i].Set(d.root, clone(fallback))
		d.exists = true
	}
}

// next takes what is missing for 0, false or an empty array.
func (op clause) next(current any, found bool) (any, error) {
	wrong := func(want string) error {
		return fmt.Errorf("%s is %s, and %s needs %s", op.path.Name(), jsonpath.Kind(current), op.op, want)
	}
	switch op.op {
	case "set":
		return clone(op.value), nil
	case "toggle":
		on, ok := current.(bool)
		if found && !ok {
			return nil, wrong("a boolean")
		}
		return !on, nil
	case "add":
		number, ok := current.(json.Number)
		if !found {
			number = "0"
		} else if !ok {
			return nil, wrong("a number")
		}
		amount, _ := op.value.(json.Number)
		sum, err := add(number, amount)
		if err != nil {
			err = fmt.Errorf("%s: %w", op.path.Name(), err)
		}
		return sum, err
	}
	array, ok := current.([]any)
	if !found {
		array = []any{}
	} else if !ok {
		return nil, wrong("an array")
	}
	if op.op == "push" {
		return append(array, clone(op.value)), nil
	}
	return slices.DeleteFunc(array, func(v any) bool { return equal(v, op.value) }), nil
}
