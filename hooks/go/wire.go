package hook

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/fxamacker/cbor/v2"
)

const (
	// The sidecar answers a save within 2 s, from its vault if need be.
	writeTimeout = 15 * time.Second
	// A join may wait for a handoff, and a declaration for many releases.
	slowTimeout = time.Minute
	// A larger body asks before it is sent. Otherwise a 413 can be lost in a
	// connection reset, which would be retried for ever.
	askFirstBytes = 2 << 20
	// maxTrusted bounds what an answer's claimed length makes the client allocate.
	maxTrusted = 32 << 20
)

var bodies = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// wire makes single attempts at calls.
type wire struct {
	http  *http.Client
	base  string
	token string
}

func newWire(address, token string) (*wire, error) {
	network, target, base := "tcp", address, "http://"+address
	if path, ok := strings.CutPrefix(address, "unix:"); ok && path != "" {
		network, target, base = "unix", path, "http://localhost"
	} else if u, err := url.Parse(base); err != nil || u.Host != address || u.Port() == "" {
		return nil, errors.New("hook: Config.Address must be host:port or unix:PATH")
	}
	if token == "" || strings.ContainsFunc(token, unicode.IsControl) {
		return nil, errors.New("hook: Config.Token must be set, with no line break or other control character")
	}
	dialer := net.Dialer{Timeout: 5 * time.Second}
	return &wire{base: base, token: token, http: &http.Client{
		Transport: &http.Transport{
			DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
				return dialer.DialContext(ctx, network, target)
			},
			MaxIdleConnsPerHost:   maxSaving + 8,
			WriteBufferSize:       512 << 10, // most snapshots in one write
			IdleConnTimeout:       30 * time.Second,
			ExpectContinueTimeout: 5 * time.Second,
			DisableCompression:    true,
		},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// escape covers dots too, so that the ids "." and ".." stay text.
func escape(text string) string { return strings.ReplaceAll(url.PathEscape(text), ".", "%2E") }

func playerPath(player, verb string) string { return "/v1/players/" + escape(player) + "/" + verb }

// callJSON is call for shared documents. A nil request has no body.
func (w *wire) callJSON(ctx context.Context, method, path string, request, answer any) (err error) {
	var body []byte
	if request != nil {
		if body, err = json.Marshal(request); err != nil {
			return err
		}
	}
	ctx, cancel := context.WithTimeout(ctx, slowTimeout)
	defer cancel()
	response, err := w.send(ctx, method, path, "application/json", body)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	if body, err = io.ReadAll(response.Body); err == nil {
		err = json.Unmarshal(body, answer)
	}
	return err
}

// call sends request and decodes the answer. A refusal is an *Error.
func (w *wire) call(ctx context.Context, timeout time.Duration, method, path string, request, answer any) error {
	body, _ := bodies.Get().(*bytes.Buffer)
	body.Reset()
	if err := cbor.MarshalToBuffer(request, body); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	response, err := w.send(ctx, method, path, "application/cbor", body.Bytes())
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	// After any other answer the transport may still be reading it.
	bodies.Put(body)
	data := bytes.NewBuffer(make([]byte, 0, min(max(response.ContentLength, 0), maxTrusted)+bytes.MinRead))
	if _, err = data.ReadFrom(response.Body); err == nil {
		err = cbor.Unmarshal(data.Bytes(), answer)
	}
	if err != nil {
		return fmt.Errorf("reading the sidecar's answer: %w", err)
	}
	return nil
}

// open returns the body of a stream.
func (w *wire) open(ctx context.Context, path string) (io.ReadCloser, error) {
	response, err := w.send(ctx, http.MethodGet, path, "", nil)
	if err != nil {
		return nil, err
	}
	return response.Body, nil
}

// send returns a 200 answer.
func (w *wire) send(ctx context.Context, method, path, contentType string, body []byte) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, method, w.base+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+w.token)
	if body != nil {
		request.Header.Set("Content-Type", contentType)
	}
	if len(body) > askFirstBytes {
		request.Header.Set("Expect", "100-continue")
	}
	response, err := w.http.Do(request)
	if err != nil {
		return nil, err
	}
	if response.StatusCode == http.StatusOK {
		return response, nil
	}
	defer func() { _ = response.Body.Close() }()
	var refusal struct{ Error Error }
	if json.NewDecoder(io.LimitReader(response.Body, 64<<10)).Decode(&refusal) != nil || refusal.Error.Code == "" {
		refusal.Error = Error{Message: fmt.Sprintf("HTTP status %d with no error code: is this the sidecar's address?", response.StatusCode)}
	}
	refusal.Error.Status = response.StatusCode
	return nil, &refusal.Error
}

// neverSent reports whether err came before there was a connection.
func neverSent(err error) bool {
	e, ok := errors.AsType[*net.OpError](err)
	return ok && e.Op == "dial"
}

// backoff spaces out attempts, with jitter so that sessions do not retry in step.
type backoff struct{ limit time.Duration }

// pause returns false if ctx has ended.
func (b *backoff) pause(ctx context.Context) bool {
	b.limit = min(max(2*b.limit, 20*time.Millisecond), time.Second)
	select {
	case <-time.After(b.limit/2 + rand.N(b.limit/2)):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// view is a byte string that stays in the answer's buffer, which nothing else uses.
type view []byte

func (v *view) UnmarshalCBOR(item []byte) error {
	// These heads are a byte string with a length of 1, 2, 4 or 8 bytes.
	if item[0] >= 0x58 && item[0] <= 0x5b {
		*v = item[1+1<<(item[0]-0x58) : len(item) : len(item)]
		return nil
	}
	return cbor.Unmarshal(item, (*[]byte)(v))
}
