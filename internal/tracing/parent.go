package tracing

import (
	"context"
	"net/http"

	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"
)

type vouchedKey struct{}

// Continue returns r's context, in the trace that its traceparent names, if any.
// Its tracestate and baggage are free text, and are never read.
func Continue(r *http.Request) context.Context {
	parents := r.Header["Traceparent"]
	if len(parents) != 1 {
		return r.Context()
	}
	return propagation.TraceContext{}.Extract(r.Context(), propagation.MapCarrier{"traceparent": parents[0]})
}

// Vouch marks a continued trace as one whose sender may say how it is sampled.
func Vouch(ctx context.Context) context.Context {
	return context.WithValue(ctx, vouchedKey{}, trace.SpanContextFromContext(ctx).IsRemote())
}

// Vouched reports whether ctx is in a trace that Vouch has marked.
func Vouched(ctx context.Context) bool { return ctx.Value(vouchedKey{}) == true }
