// Package tracing makes the spans, and package export below it sends them. All
// that a span says comes from the settings or from a fixed list, never from a
// request or an error: a path, too, can name a user.
package tracing

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/propagation"
	semconv "go.opentelemetry.io/otel/semconv/v1.43.0"
	"go.opentelemetry.io/otel/trace"
)

const (
	siteKey    = attribute.Key("portner.site")
	callKey    = attribute.Key("portner.call")
	serviceKey = attribute.Key("portner.service")
)

var knownMethods = []string{
	http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut, http.MethodPatch,
	http.MethodDelete, http.MethodOptions, http.MethodConnect, http.MethodTrace,
}

// Tracer begins spans. Nil is tracing that is off.
type Tracer struct{ spans trace.Tracer }

// New returns a Tracer that uses provider, and never OpenTelemetry's global one.
func New(provider trace.TracerProvider) *Tracer {
	return &Tracer{provider.Tracer("github.com/portner/portner", trace.WithSchemaURL(semconv.SchemaURL))}
}

// Request begins the span of a request for route, which is a pattern.
func (t *Tracer) Request(ctx context.Context, site, method, route string) (context.Context, *Span) {
	name := method
	if !slices.Contains(knownMethods, method) {
		name = "HTTP"
	}
	ctx, span := t.spans.Start(ctx, name+" "+route, trace.WithSpanKind(trace.SpanKindServer),
		trace.WithAttributes(methodOf(method), semconv.HTTPRoute(route), siteKey.String(site)))
	return ctx, &Span{span: span, failsFrom: http.StatusInternalServerError}
}

// Call begins the span of one of Portner's own calls.
func (t *Tracer) Call(ctx context.Context, name, method string, to *url.URL) *Span {
	return t.client(ctx, name, method, to, callKey.String(name))
}

// Frontend begins the span of a request that is passed on to the frontend.
func (t *Tracer) Frontend(ctx context.Context, method string, to *url.URL) *Span {
	return t.Call(ctx, "frontend", method, to)
}

// Service begins the span of a request that is passed on to a service.
func (t *Tracer) Service(ctx context.Context, name, method string, to *url.URL) *Span {
	if t == nil {
		return nil
	}
	return t.client(ctx, "service "+name, method, to, serviceKey.String(name))
}

func (t *Tracer) client(ctx context.Context, name, method string, to *url.URL, what attribute.KeyValue) *Span {
	if t == nil {
		return nil
	}
	port, _ := strconv.Atoi(to.Port())
	if to.Scheme == "https" {
		port = cmp.Or(port, 443)
	}
	_, span := t.spans.Start(ctx, name, trace.WithSpanKind(trace.SpanKindClient),
		trace.WithAttributes(what, methodOf(method), semconv.ServerAddress(to.Hostname()), semconv.ServerPort(cmp.Or(port, 80))))
	return &Span{span: span, failsFrom: http.StatusBadRequest, vouched: Vouched(ctx)}
}

func methodOf(method string) attribute.KeyValue {
	if !slices.Contains(knownMethods, method) {
		return semconv.HTTPRequestMethodOther
	}
	return semconv.HTTPRequestMethodKey.String(method)
}

// Span is a request or a call under way. Nil is tracing that is off.
type Span struct {
	span trace.Span
	// failsFrom is the lowest status that is this side's error.
	failsFrom int
	vouched   bool
}

// TraceID is the trace's id, for the log.
func (s *Span) TraceID() string { return s.span.SpanContext().TraceID().String() }

// PassOn makes the span the parent of whatever the receiver of header does.
func (s *Span) PassOn(header http.Header) {
	if s == nil {
		return
	}
	if !s.vouched {
		header.Del("Tracestate") // It can steer the receiver's sampling.
	}
	propagation.TraceContext{}.Inject(trace.ContextWithSpan(context.Background(), s.span), propagation.HeaderCarrier(header))
}

// Answered notes the answer's status.
func (s *Span) Answered(status int) {
	if s == nil {
		return
	}
	s.span.SetAttributes(semconv.HTTPResponseStatusCode(status))
	if status >= s.failsFrom {
		s.fail(strconv.Itoa(status))
	}
}

// Failed notes what kind of error err is, and nothing of its text.
func (s *Span) Failed(err error) {
	if s == nil {
		return
	}
	switch cause, fromNetwork := errors.AsType[net.Error](err); {
	case errors.Is(err, context.Canceled):
		s.fail("canceled")
	case fromNetwork && cause.Timeout():
		s.fail("timeout")
	case fromNetwork:
		s.fail("network")
	default:
		s.fail("_OTHER")
	}
}

func (s *Span) fail(kind string) {
	s.span.SetAttributes(semconv.ErrorTypeKey.String(kind))
	s.span.SetStatus(codes.Error, "")
}

// End ends the span.
func (s *Span) End() {
	if s != nil {
		s.span.End()
	}
}
