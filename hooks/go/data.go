package hook

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"
)

// retryWindow is well inside the hour for which the sidecar remembers a request's id.
const retryWindow = 10 * time.Minute

// Document names a shared document.
type Document struct {
	Type string `json:"type"`
	ID   string `json:"id"`
}

func (d Document) path(route string) string {
	path := "/v1/" + route + "/" + escape(d.Type)
	if d.ID != "" {
		path += "/" + escape(d.ID)
	}
	return path
}

// Clause is a condition or an operation of the hook API, such as {"add", "gold", 5}.
type Clause struct {
	Op    string `json:"op"`
	Path  string `json:"path"`
	Value any    `json:"value"`
}

// Change is what a transaction does to one document.
type Change struct {
	Document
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

// Query selects documents. The zero Query is the first 100 by id.
type Query struct {
	Where      []Clause `json:"where,omitempty"`
	Any        bool     `json:"any,omitempty"`
	OrderBy    string   `json:"orderBy,omitempty"`
	Descending bool     `json:"descending,omitempty"`
	Limit      int      `json:"limit,omitempty"`
}

// Entity is a document that a query found.
type Entity struct {
	ID       string          `json:"id"`
	Value    json.RawMessage `json:"value"`
	Revision uint64          `json:"revision"`
}

// Get reads a path of a document, and the document's revision. If there is nothing, it
// returns fallback. An outage is an error, never the fallback. A number that goes into
// an any is a json.Number, because a float64 would round it.
func Get[T any](ctx context.Context, c *Client, d Document, path string, fallback T) (value T, revision uint64, err error) {
	if d.ID == "" {
		return value, 0, errors.New("hook: Document.ID is empty")
	}
	// Asked for two paths, the sidecar gives the revision even where there is nothing.
	var answer Result
	err = c.wire.callJSON(ctx, http.MethodGet, d.path("data")+"?"+url.Values{"path": {path, path}}.Encode(), nil, &answer)
	if status(err) == http.StatusNotFound {
		return fallback, 0, nil
	}
	if err != nil || len(answer.Values) == 0 {
		return value, 0, errors.Join(err, errors.New("hook: the document was not read"))
	}
	value, err = typed(answer.Values[0], fallback)
	return value, answer.Revision, err
}

func typed[T any](raw json.RawMessage, fallback T) (value T, err error) {
	if raw == nil || string(raw) == "null" {
		return fallback, nil
	}
	in := json.NewDecoder(bytes.NewReader(raw))
	in.UseNumber()
	if err := in.Decode(&value); err != nil {
		return value, fmt.Errorf("hook: the document's value does not fit: %w", err)
	}
	return value, nil
}

// Transact makes all changes or none, once. While the sidecar or NATS is away it repeats
// the request under one id, until ctx ends or for ten minutes; the outcome is then unknown.
// A condition that fails is an *Error with the code "precondition_failed".
func (c *Client) Transact(ctx context.Context, changes ...Change) ([]Result, error) {
	request, err := json.Marshal(map[string]any{"changes": changes, "requestId": rand.Text()})
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, retryWindow)
	defer cancel()
	defer context.AfterFunc(c.life, cancel)()
	var retry backoff
	for {
		var answer struct{ Results []Result }
		err := c.wire.callJSON(ctx, http.MethodPost, "/v1/transactions", json.RawMessage(request), &answer)
		if !passing(err) {
			return answer.Results, err
		}
		if !retry.pause(ctx) {
			return nil, interrupted(ctx.Err(), err)
		}
	}
}

// passing reports whether an error may be gone at the next try.
func passing(err error) bool {
	return err != nil && (status(err) == 0 || status(err) == http.StatusServiceUnavailable)
}

// Query returns the documents of a type that match.
func (c *Client) Query(ctx context.Context, docType string, q Query) ([]Entity, error) {
	var answer struct{ Entities []Entity }
	err := c.wire.callJSON(ctx, http.MethodPost, Document{Type: docType}.path("query"), q, &answer)
	return answer.Entities, err
}

// Broadcast sends a message to the games of all other servers, at most once.
func (c *Client) Broadcast(ctx context.Context, channel string, message any) error {
	return c.wire.callJSON(ctx, http.MethodPost, "/v1/broadcast", map[string]any{"channel": channel, "message": message}, &struct{}{})
}
