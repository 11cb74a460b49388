package api

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"playerbridge/bridge"
	"playerbridge/bridge/data"
)

// dataBody is the limit for a request about shared documents.
const dataBody = 1 << 20

type changeBody struct {
	Require     []data.Clause `json:"require"`
	Ops         []data.Clause `json:"ops"`
	Revision    *uint64       `json:"revision"`
	RequestID   string        `json:"requestId"`
	WriteBehind bool          `json:"writeBehind"`
}

type transactionBody struct {
	Changes   []data.Change `json:"changes"`
	RequestID string        `json:"requestId"`
}

type broadcastBody struct {
	Channel string          `json:"channel"`
	Message json.RawMessage `json:"message"`
}

// decodeData is decode for routes that speak only JSON, and take nothing in the query string.
func (s *server) decodeData(c *call, v any) error {
	if _, err := c.parameters(); err != nil {
		return err
	}
	if c.sendsCBOR() {
		return refuse(bridge.BadRequest, "this route takes JSON, not CBOR")
	}
	return s.decode(c, v, dataBody, "")
}

// parameters refuses one that is not known: a misspelt path would read or delete the whole document.
func (c *call) parameters(known ...string) (url.Values, error) {
	values, err := url.ParseQuery(c.r.URL.RawQuery)
	if err != nil {
		return nil, refuse(bridge.BadRequest, "malformed query string: %v", err)
	}
	for name := range values {
		if len(known) == 0 {
			return nil, refuse(bridge.BadRequest, "unknown parameter %.40q; this route takes all its arguments in the body", name)
		}
		if !slices.Contains(known, name) {
			return nil, refuse(bridge.BadRequest, "unknown parameter %.40q; this route takes %q", name, known)
		}
	}
	return values, nil
}

func flag(values url.Values, name string) (bool, error) {
	on, err := strconv.ParseBool(cmp.Or(values.Get(name), strconv.FormatBool(values.Has(name))))
	if err != nil {
		return false, refuse(bridge.BadRequest, "%s must be true or false", name)
	}
	return on, nil
}

// number is nil for empty text.
func number(name, text string) (*uint64, error) {
	n, err := strconv.ParseUint(text, 10, 63)
	switch {
	case text == "":
		return nil, nil
	case err != nil:
		return nil, refuse(bridge.BadRequest, "%s must be a whole number from 0", name)
	}
	return &n, nil
}

func (s *server) getDocument(c *call) error {
	values, err := c.parameters("path", "direct", "exists")
	if err != nil {
		return err
	}
	direct, badDirect := flag(values, "direct")
	exists, badExists := flag(values, "exists")
	if err := cmp.Or(badDirect, badExists); err != nil {
		return err
	}
	paths := values["path"]
	if paths == nil {
		paths = []string{""}
	}
	read, err := s.data.Get(c.r.Context(), c.docType, c.id, paths, direct)
	missing := func(v json.RawMessage) bool { return v == nil }
	switch {
	case err != nil:
		return err
	case exists:
		all := !slices.ContainsFunc(read.Values, missing) && (read.Stored || !slices.Contains(paths, ""))
		return c.replyJSON(map[string]any{"exists": all, "revision": read.Revision})
	case !read.Stored && !slices.ContainsFunc(read.Values, func(v json.RawMessage) bool { return v != nil }):
		return refuse(bridge.NotFound, "there is no document %q of type %q", c.id, c.docType)
	case len(paths) > 1:
		return c.replyJSON(map[string]any{"values": read.Values, "revision": read.Revision})
	case missing(read.Values[0]):
		return refuse(bridge.NotFound, "document %q of type %q has nothing at %.80q", c.id, c.docType, paths[0])
	}
	return c.replyJSON(map[string]any{"value": read.Values[0], "revision": read.Revision})
}

func (s *server) changeDocument(c *call) error {
	var body changeBody
	if err := s.decodeData(c, &body); err != nil {
		return err
	}
	return s.change(c, body)
}

func (s *server) deleteDocument(c *call) error {
	values, err := c.parameters("path", "revision")
	if err != nil {
		return err
	}
	// A path or a condition there would be lost, and the whole document deleted.
	text, err := s.bodies.read(c, dataBody, "")
	switch {
	case err != nil:
		return err
	case !slices.Contains([]string{"", "{}", "null"}, strings.TrimSpace(string(text))):
		return refuse(bridge.BadRequest, "DELETE takes no body; give path and revision in the query string, or POST a delete operation")
	case values.Has("revision") && values.Get("revision") == "":
		return refuse(bridge.BadRequest, "revision is empty")
	}
	var body changeBody
	for _, path := range values["path"] {
		body.Ops = append(body.Ops, data.Clause{Op: "delete", Path: path})
	}
	if body.Ops == nil {
		body.Ops = []data.Clause{{Op: "delete"}}
	}
	if body.Revision, err = number("revision", values.Get("revision")); err != nil {
		return err
	}
	return s.change(c, body)
}

func (s *server) change(c *call, body changeBody) error {
	change := data.Change{Type: c.docType, ID: c.id, Require: body.Require, Ops: body.Ops, Revision: body.Revision}
	if body.WriteBehind {
		if err := s.data.WriteBehind(c.r.Context(), change, body.RequestID); err != nil {
			return err
		}
		return c.replyJSON(map[string]bool{"queued": true})
	}
	results, err := s.data.Transact(c.r.Context(), []data.Change{change}, body.RequestID)
	if err != nil {
		return err
	}
	return c.replyJSON(results[0])
}

func (s *server) transact(c *call) error {
	var body transactionBody
	if err := s.decodeData(c, &body); err != nil {
		return err
	}
	results, err := s.data.Transact(c.r.Context(), body.Changes, body.RequestID)
	if err != nil {
		return err
	}
	return c.replyJSON(map[string]any{"results": results})
}

func (s *server) query(c *call) error {
	var body data.Query
	if err := s.decodeData(c, &body); err != nil {
		return err
	}
	entities, err := s.data.Query(c.r.Context(), c.docType, body)
	if err != nil {
		return err
	}
	return c.replyJSON(map[string]any{"entities": entities})
}

func (s *server) list(c *call) error {
	values, err := c.parameters("after", "limit")
	if err != nil {
		return err
	}
	limit, err := number("limit", cmp.Or(values.Get("limit"), "0"))
	if err != nil {
		return err
	}
	var page struct {
		Entities []data.Entity `json:"entities"`
		Next     string        `json:"next,omitempty"`
	}
	if page.Entities, page.Next, err = s.data.List(c.r.Context(), c.docType, values.Get("after"), int(*limit)); err != nil {
		return err
	}
	return c.replyJSON(page)
}

func (s *server) watch(c *call) error {
	values, err := c.parameters("path", "after")
	if err != nil {
		return err
	}
	after, err := number("after", cmp.Or(c.r.Header.Get("Last-Event-ID"), values.Get("after")))
	if err != nil {
		return err
	}
	watch := data.Watch{Type: c.docType, ID: c.id, Path: values.Get("path"), After: after}
	return s.data.Watch(c.r.Context(), watch, func(event data.Event) error {
		if event.ID == "" {
			return c.stream(fmt.Appendf(nil, "id: %d\n: keep-alive\n\n", event.Revision), bodyTimeout)
		}
		text, _ := json.Marshal(event)
		return c.stream(fmt.Appendf(nil, "id: %d\nevent: change\ndata: %s\n\n", event.Revision, text), bodyTimeout)
	})
}

func (s *server) broadcast(c *call) error {
	var body broadcastBody
	err := s.decodeData(c, &body)
	if err == nil {
		err = s.bridge.Broadcast(body.Channel, body.Message)
	}
	if err != nil {
		return err
	}
	c.send(http.StatusOK, jsonType, []byte("{}\n"))
	return nil
}
