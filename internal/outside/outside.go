// Package outside makes Portner's own calls to other services. Every call has
// a time limit and a size limit, follows no redirect, and fails with an error
// that quotes neither the query nor the answer, since both can hold tokens.
package outside

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/portner/portner/internal/tracing"
)

const (
	defaultTimeout = 8 * time.Second
	maxAnswer      = 1 << 20
)

// Client calls outside services.
type Client struct {
	Transport http.RoundTripper
	// InsecureAllowHTTP permits plain http beyond loopback.
	InsecureAllowHTTP bool
	// Observe, if set, hears of every call. An answer below 500 is no error.
	Observe func(call string, took time.Duration, err error)
	// Tracer, if set, gives every call a span. The other side is not told of the trace.
	Tracer *tracing.Tracer

	reroute *reroute
}

// Request is one call.
type Request struct {
	// Name says what the call is for, in errors, spans and metrics.
	Name   string
	URL    string
	Header http.Header
	// Body makes the call a POST.
	Body []byte
	// Timeout defaults to 8 seconds.
	Timeout time.Duration
}

// Method is POST for a request with a Body, and else GET.
func (r Request) Method() string {
	if r.Body != nil {
		return http.MethodPost
	}
	return http.MethodGet
}

// Answer is a response below 500, read whole.
type Answer struct {
	Status int
	Header http.Header
	Body   []byte
	name   string
}

// NewTransport returns the connection pool that all sites share.
func NewTransport() *http.Transport {
	return &http.Transport{
		Proxy:                 http.ProxyFromEnvironment,
		DialContext:           (&net.Dialer{Timeout: 5 * time.Second}).DialContext,
		TLSHandshakeTimeout:   5 * time.Second,
		ResponseHeaderTimeout: time.Minute,
		// An app may turn down an upload before it is sent. One that ignores Expect gets it after this long.
		ExpectContinueTimeout:  3 * time.Second,
		MaxResponseHeaderBytes: 256 << 10,
		MaxIdleConns:           1024,
		MaxIdleConnsPerHost:    256,
		// Node closes an idle connection after 5 s; a POST that met the close would fail.
		IdleConnTimeout:    4 * time.Second,
		DisableCompression: true,
		// A request with a session is over the default of 4 kB, and would take two system calls.
		WriteBufferSize: 16 << 10,
	}
}

// NewTransportTrusting is NewTransport with these roots. Nil is the system's.
func NewTransportTrusting(roots *x509.CertPool) *http.Transport {
	transport := NewTransport()
	transport.TLSClientConfig = &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}
	return transport
}

// Secure reports whether u is https, or http that stays on this machine.
func Secure(u *url.URL) bool { return u.Scheme == "https" || u.Scheme == "http" && OnLoopback(u) }

// OnLoopback reports whether u's host is this machine.
func OnLoopback(u *url.URL) bool {
	host := strings.ToLower(u.Hostname())
	address, err := netip.ParseAddr(host)
	return err == nil && address.IsLoopback() || host == "localhost" || strings.HasSuffix(host, ".localhost")
}

// CheckURL fails for a URL that the client would not call.
func (c *Client) CheckURL(raw string) error {
	u, err := url.Parse(raw)
	switch {
	case err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https":
		return errors.New("not an http or https URL")
	case !Secure(u) && !c.InsecureAllowHTTP:
		return fmt.Errorf("%s needs https", u.Host)
	}
	return nil
}

// Do makes the call.
func (c *Client) Do(ctx context.Context, req Request) (Answer, error) {
	began := time.Now()
	answer, err := c.do(ctx, req)
	if c.Observe != nil {
		c.Observe(req.Name, time.Since(began), err)
	}
	if err != nil {
		return Answer{}, fmt.Errorf("%s: %w", req.Name, err)
	}
	return answer, nil
}

// JSON makes the call, and decodes a 200 answer into v.
func (c *Client) JSON(ctx context.Context, req Request, v any) error {
	answer, err := c.Do(ctx, req)
	if err != nil {
		return err
	}
	if answer.Status != http.StatusOK {
		return answer.Unexpected()
	}
	return answer.Decode(v)
}

func (c *Client) do(ctx context.Context, req Request) (Answer, error) {
	if err := c.CheckURL(req.URL); err != nil {
		return Answer{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(req.Timeout, defaultTimeout))
	defer cancel()

	method := req.Method()
	r, err := http.NewRequestWithContext(ctx, method, req.URL, bytes.NewReader(req.Body))
	if err != nil {
		return Answer{}, errors.New("not a valid URL")
	}
	r.Header = http.Header{"Accept": {"application/json"}, "User-Agent": {"Portner"}}
	for name, values := range req.Header {
		r.Header[name] = values
	}
	c.reroute.apply(r)

	span := c.Tracer.Call(ctx, req.Name, method, r.URL)
	defer span.End()
	// RoundTrip, unlike http.Client, follows no redirect and keeps the URL out of errors.
	response, err := c.Transport.RoundTrip(r)
	if err != nil {
		span.Failed(err)
		return Answer{}, fmt.Errorf("%s: %w", r.URL.Host, err)
	}
	defer response.Body.Close()
	span.Answered(response.StatusCode)

	body, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer+1))
	switch {
	case err != nil:
		err = fmt.Errorf("reading from %s: %w", r.URL.Host, err)
	case len(body) > maxAnswer:
		err = fmt.Errorf("the answer from %s is over the limit of 1 MiB", r.URL.Host)
	}
	if err != nil {
		span.Failed(err)
		return Answer{}, err
	}
	answer := Answer{Status: response.StatusCode, Header: response.Header, Body: body, name: req.Name}
	if answer.Status >= http.StatusInternalServerError {
		return Answer{}, &ServerError{Answer: answer, host: r.URL.Host}
	}
	return answer, nil
}

// ServerError is an answer of 500 or above.
type ServerError struct {
	Answer Answer
	host   string
}

func (e *ServerError) Error() string { return fmt.Sprintf("%s answered %d", e.host, e.Answer.Status) }

// Unexpected is the error for a status that the caller has no use for.
func (a Answer) Unexpected() error { return fmt.Errorf("%s: answered %d", a.name, a.Status) }

// Decode reads the answer as JSON. Numbers stay exact, as json.Number.
func (a Answer) Decode(v any) error {
	decoder := json.NewDecoder(bytes.NewReader(a.Body))
	decoder.UseNumber()
	err := decoder.Decode(v)
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("%s: the answer's field %q has the wrong type", a.name, mismatch.Field)
	}
	if err != nil {
		return fmt.Errorf("%s: the answer is not the expected JSON", a.name)
	}
	return nil
}
