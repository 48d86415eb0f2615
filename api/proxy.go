package api

import (
	"context"
	"errors"
	"io"
	"log"
	"maps"
	"net/http"
	"net/http/httputil"
	"net/url"
	"sync"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/dpop"
	"github.com/portner/portner/internal/lifecycle"
	"github.com/portner/portner/internal/server"
	"github.com/portner/portner/internal/tracing"
	"github.com/portner/portner/middleware"
)

// flushInterval is for answers of known length; all others are flushed at once.
const flushInterval = 50 * time.Millisecond

// A broken stream is the visitor's doing as often as not, and the access log has its line.
var silence = log.New(io.Discard, "", 0)

// proxy passes the request on to target, and ends its span. prepare edits
// the request, and finish the answer, once Portner's cookies are saved.
// The exchange is cut if the visitor would no longer be let in.
func (h *Handlers) proxy(c echo.Context, transport http.RoundTripper, target *url.URL, span *tracing.Span, prepare func(*http.Request), finish func(answer *http.Response)) error {
	defer span.End()
	r, v, response := c.Request(), middleware.VisitOf(c), c.Response()
	// Echo's writer would take a 103 for the final status, so the proxy gets the one below it.
	w := newPatientWriter(response.Writer, r)
	upload := &patientBody{patience: w.patience, active: &v.SentData}
	defer upload.leave()
	cut := func() {}
	if !v.HeadersOnly {
		ctx, stop := v.Watch(r.Context())
		defer stop()
		r, cut = r.WithContext(ctx), stop
	}
	var failure error
	var ownHeaders http.Header // The proxy clears them after a 103.
	if len(w.Header()) > 0 {
		ownHeaders = maps.Clone(w.Header())
	}
	proxy := httputil.ReverseProxy{
		Transport: transport, BufferPool: &buffers, FlushInterval: flushInterval, ErrorLog: silence,
		Rewrite: func(p *httputil.ProxyRequest) {
			p.Out.URL, p.Out.Host, p.Out.Trailer = target, "", nil
			if p.Out.Body != nil {
				// Or net/http would close the upload as soon as the answer begins. HTTP/2 never does.
				_ = w.control.EnableFullDuplex()
				upload.ReadCloser, p.Out.Body = p.Out.Body, upload
				// On a connection that it may use again, the transport would fetch and send a body that the app has turned down.
				p.Out.Close = p.Out.Header["Expect"] != nil
			}
			for name := range p.Out.Header {
				if h.isOursToSet(name) {
					delete(p.Out.Header, name)
				}
			}
			span.PassOn(p.Out.Header)
			prepare(p.Out)
		},
		ModifyResponse: func(answer *http.Response) error {
			span.Answered(answer.StatusCode)
			maps.Copy(w.Header(), ownHeaders)
			v.Save(w)
			finish(answer)
			countMessages(answer, &v.SentData)
			if isEndless(r, answer) {
				server.CloseAtShutdown(r.Context(), cut)
			}
			response.Status = answer.StatusCode
			return nil
		},
		ErrorHandler: func(_ http.ResponseWriter, _ *http.Request, err error) {
			span.Failed(err)
			maps.Copy(w.Header(), ownHeaders)
			failure = err
		},
	}
	proxy.ServeHTTP(w, r)
	w.extend() // For what the server writes once we return.

	switch cause := context.Cause(r.Context()); {
	case failure == nil:
		response.Committed = true
		return nil
	case errors.Is(cause, lifecycle.ErrAccessEnded):
		if r.Method == http.MethodGet && !middleware.IsScript(r) {
			return middleware.Redirect(c, h.Site.URL(r.URL.RequestURI())) // To ask again, as whoever is there now.
		}
		return middleware.ErrLoginRequired
	case errors.Is(r.Context().Err(), context.Canceled) && !errors.Is(cause, errServiceTimeout):
		return middleware.ClientGone(c)
	case errors.Is(failure, dpop.ErrChallenged): // The service's own 401 would have a script log its user in again.
		return middleware.ErrUnavailable.WithInternal(failure)
	}
	return echo.ErrBadGateway.WithInternal(failure)
}

// isEndless reports whether an answer goes on until one side hangs up. One to a POST is the result of something, and ends.
func isEndless(r *http.Request, answer *http.Response) bool {
	return answer.StatusCode == http.StatusSwitchingProtocols ||
		answer.ContentLength < 0 && r.Method == http.MethodGet && hasType(answer.Header, "text/event-stream", "multipart/x-mixed-replace")
}

// below returns the URL of an escaped path under base, with the request's query untouched.
func below(base *url.URL, escapedPath string, r *http.Request) *url.URL {
	target := *base
	target.RawPath, target.RawQuery, target.ForceQuery = base.EscapedPath()+escapedPath, r.URL.RawQuery, r.URL.ForceQuery
	target.Path, _ = url.PathUnescape(target.RawPath) // The server has parsed it once already.
	return &target
}

const bufferSize = 32 << 10

type bufferPool struct{ pool sync.Pool }

var buffers = bufferPool{sync.Pool{New: func() any { return new([bufferSize]byte) }}}

func (p *bufferPool) Get() []byte {
	buffer, _ := p.pool.Get().(*[bufferSize]byte)
	return buffer[:]
}

func (p *bufferPool) Put(buffer []byte) { p.pool.Put((*[bufferSize]byte)(buffer)) }
