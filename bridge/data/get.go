package data

import (
	"context"
	"encoding/json"

	"playerbridge/internal/jsonpath"
)

// Reading is what one revision of a document has at some paths.
type Reading struct {
	// Values has nil where there is nothing, not even a default.
	Values []json.RawMessage
	// Stored says whether the document exists. Revision is 0 if not.
	Stored   bool
	Revision uint64
}

// Get reads paths of a document. With direct it passes the type's cache by.
func (s *Store) Get(ctx context.Context, typeName, id string, paths []string, direct bool) (Reading, error) {
	t, err := s.find(typeName, id)
	if err != nil {
		return Reading{}, err
	}
	if len(paths) > maxClauses {
		return Reading{}, tooLarge("the request has %d paths and the limit is %d", len(paths), maxClauses)
	}
	parsed := make([]jsonpath.Path, len(paths))
	for i, text := range paths {
		if parsed[i], err = jsonpath.Parse(text); err != nil {
			return Reading{}, badRequest("%v", err)
		}
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	var d document
	if _, err = t.shelf.ready(ctx); err == nil && t.cache != nil && !direct {
		d, err = s.loadCached(ctx, t, id)
	} else if err == nil {
		d, err = t.load(ctx, id)
	}
	if err != nil {
		return Reading{}, explain(err)
	}
	reading := Reading{Values: make([]json.RawMessage, len(paths)), Stored: d.exists, Revision: d.shown()}
	size := 0
	for i, path := range parsed {
		if value, found := d.get(path); found {
			reading.Values[i] = encode(value)
		}
		if size += len(reading.Values[i]); size > maxResults {
			return Reading{}, tooLarge("the paths have over %d bytes in all; read the whole document", maxResults)
		}
	}
	return reading, nil
}

// load reads from the leader, because a replica may lack even this caller's own last write.
func (t *docType) load(ctx context.Context, id string) (document, error) {
	v, err := t.shelf.get(ctx, t.key(id))
	if err != nil {
		return document{}, err
	}
	return t.open(id, v)
}
