package export

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"golang.org/x/time/rate"

	"github.com/portner/portner/internal/config"
)

const (
	warnEvery = 5 * time.Minute
	maxAnswer = 64 << 10
)

// collector is the SDK's exporter, with its failures told in our own words. The
// exporter's errors quote the answer, which can quote the key in our headers.
// The SDK exports one batch at a time, so there is no lock.
type collector struct {
	sdktrace.SpanExporter
	transport http.RoundTripper
	host      string
	log       *slog.Logger
	warnings  rate.Sometimes
	// outcome is how the last try went.
	outcome string
}

func newCollector(settings *config.Tracing, transport http.RoundTripper, log *slog.Logger) (c *collector, err error) {
	c = &collector{transport: transport, host: settings.Endpoint.Host, log: log, warnings: rate.Sometimes{Interval: warnEvery}}
	compression, encoding := otlptracehttp.NoCompression, otlptracehttp.EncodingProtobuf
	if settings.Gzip {
		compression = otlptracehttp.GzipCompression
	}
	if settings.JSON {
		encoding = otlptracehttp.EncodingJSON
	}
	// A redirect would take the headers to another host.
	client := &http.Client{Transport: c, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	c.SpanExporter, err = otlptracehttp.New(context.Background(),
		otlptracehttp.WithEndpointURL(settings.Endpoint.String()), otlptracehttp.WithHeaders(settings.Headers),
		otlptracehttp.WithCompression(compression), otlptracehttp.WithEncoding(encoding),
		otlptracehttp.WithHTTPClient(client), otlptracehttp.WithMaxResponseSize(maxAnswer))
	return c, err
}

// ExportSpans returns no error, since the SDK would hand it to the process's global handler.
func (c *collector) ExportSpans(ctx context.Context, spans []sdktrace.ReadOnlySpan) error {
	if c.SpanExporter.ExportSpans(ctx, spans) != nil {
		c.warnings.Do(func() { c.log.Warn("spans are being lost", "collector", c.host, "error", c.outcome) })
	}
	return nil
}

func (c *collector) RoundTrip(r *http.Request) (*http.Response, error) {
	answer, err := c.transport.RoundTrip(r)
	switch {
	case err == nil && answer.StatusCode < http.StatusMultipleChoices:
		c.outcome = fmt.Sprintf("answered %d, but did not confirm them all", answer.StatusCode)
	case err == nil:
		c.outcome = fmt.Sprintf("answered %d", answer.StatusCode)
	case r.Context().Err() != nil:
		c.outcome = "no answer in time"
	case errors.As(err, new(*net.OpError)), errors.As(err, new(*tls.CertificateVerificationError)):
		c.outcome = err.Error()
	default:
		c.outcome = "no answer in HTTP; is this the collector's port for gRPC, or the wrong scheme?"
	}
	return answer, err
}
