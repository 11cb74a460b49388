package api

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"playerbridge/bridge"
)

// A class is a group of routes with its own limit on calls in flight, so that none can crowd out another.
type class int

const (
	public class = iota
	sessionCalls
	saveCalls
	dataCalls
	watchCalls
	classes
)

var maxInFlight = [classes]int32{sessionCalls: 2048, saveCalls: 2048, dataCalls: 1024, watchCalls: 16384}

type route struct {
	class  class
	handle func(*call) error
}

// table has the routes by pattern and method.
func (s *server) table() map[string]map[string]route {
	const get, post = http.MethodGet, http.MethodPost
	return map[string]map[string]route{
		"/healthz":                 {get: {public, s.health}},
		"/readyz":                  {get: {public, s.ready}},
		"/metrics":                 {get: {sessionCalls, s.metrics}},
		"/v1/players/{id}/join":    {post: {sessionCalls, s.join}},
		"/v1/players/{id}/save":    {post: {saveCalls, s.write(s.bridge.Save)}},
		"/v1/players/{id}/leave":   {post: {sessionCalls, s.write(s.bridge.Leave)}},
		"/v1/players/{id}/handoff": {post: {sessionCalls, s.handoff}},
		"/v1/game":                 {http.MethodPut: {sessionCalls, s.declare}},
		"/v1/events":               {get: {sessionCalls, s.events}},
		"/v1/data/{type}":          {get: {dataCalls, s.list}},
		"/v1/data/{type}/{id}": {
			get: {dataCalls, s.getDocument}, post: {dataCalls, s.changeDocument}, http.MethodDelete: {dataCalls, s.deleteDocument},
		},
		"/v1/transactions":      {post: {dataCalls, s.transact}},
		"/v1/query/{type}":      {post: {dataCalls, s.query}},
		"/v1/watch/{type}":      {get: {watchCalls, s.watch}},
		"/v1/watch/{type}/{id}": {get: {watchCalls, s.watch}},
		"/v1/broadcast":         {post: {dataCalls, s.broadcast}},
	}
}

// route is done by hand: ServeMux would redirect ids such as ".." and "/".
func (s *server) route(c *call) (route, error) {
	path, _, _ := strings.Cut(c.r.RequestURI, "?")
	if !strings.HasPrefix(path, "/") {
		path = c.r.URL.EscapedPath()
	}
	pattern := c.match(path)
	methods := s.routes[pattern]
	r, found := methods[c.r.Method]
	get, hasGet := methods[http.MethodGet]
	isPublic := hasGet && get.class == public
	switch {
	case !isPublic && !s.authorized(c.r):
		c.w.Header().Set("WWW-Authenticate", "Bearer")
		return r, refuse(bridge.Unauthorized, "send the `token` of bridge.yaml in the header `Authorization: Bearer <token>`")
	case isPublic && c.r.Method == http.MethodHead:
		return get, nil
	case methods == nil:
		return r, refuse(bridge.NotFound, "there is no route %.200q", path)
	case !found:
		allowed := strings.Join(slices.Sorted(maps.Keys(methods)), ", ")
		c.w.Header().Set("Allow", allowed)
		return r, refuse(bridge.NotFound, "%s takes %s, not %.20s", pattern, allowed, c.r.Method)
	}
	return r, nil
}

// match takes the names out of a path, and returns its pattern. The server has checked the escapes already.
func (c *call) match(path string) string {
	if rest, ok := strings.CutPrefix(path, "/v1/players/"); ok {
		if at := strings.LastIndexByte(rest, '/'); at >= 0 {
			c.id, _ = url.PathUnescape(rest[:at])
			return "/v1/players/{id}" + rest[at:]
		}
	}
	for _, prefix := range []string{"/v1/data/", "/v1/query/", "/v1/watch/"} {
		if rest, ok := strings.CutPrefix(path, prefix); ok {
			docType, id, hasID := strings.Cut(rest, "/")
			c.docType, _ = url.PathUnescape(docType)
			if c.id, _ = url.PathUnescape(id); hasID {
				return prefix + "{type}/{id}"
			}
			return prefix + "{type}"
		}
	}
	return path
}
