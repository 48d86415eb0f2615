// Package export sends spans to a collector, with OpenTelemetry's SDK.
//
//	a span ends ──▶ queue, which drops it if full ──▶ batch ──▶ OTLP over HTTP
//
// The SDK is given every option. It would otherwise go by the process's
// environment, which has neither the env files nor bff.Options.Environ.
package export

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/sdk"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	semconv "go.opentelemetry.io/otel/semconv/v1.43.0"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/tracing"
)

// closePatience is how long the last spans may hold up a shutdown.
const closePatience = 2 * time.Second

// Start returns a tracer, which is nil without settings, and the way to send its last spans.
func Start(settings *config.Tracing, transport http.RoundTripper, log *slog.Logger) (tracer *tracing.Tracer, stop func(), err error) {
	if settings == nil {
		return nil, func() {}, nil
	}
	to, err := newCollector(settings, transport, log)
	if err != nil {
		return nil, nil, fmt.Errorf("tracing: %w", err)
	}
	provider := sdktrace.NewTracerProvider(
		sdktrace.WithResource(resourceOf(settings)),
		sdktrace.WithSampler(samplerOf(settings)),
		// No room for events, which is where the SDK puts the text of an error or a panic.
		sdktrace.WithRawSpanLimits(sdktrace.SpanLimits{AttributeCountLimit: sdktrace.DefaultAttributeCountLimit, AttributeValueLengthLimit: -1}),
		sdktrace.WithBatcher(to, sdktrace.WithMaxQueueSize(settings.QueueSize), sdktrace.WithMaxExportBatchSize(settings.BatchSize),
			sdktrace.WithBatchTimeout(settings.Delay), sdktrace.WithExportTimeout(settings.Timeout)),
	)
	log.Info("tracing", "collector", to.host)
	return tracing.New(provider), func() {
		ctx, cancel := context.WithTimeout(context.Background(), closePatience)
		defer cancel()
		if provider.Shutdown(ctx) != nil {
			log.Warn("stopping with spans that never reached the collector", "collector", to.host)
			_ = to.Shutdown(ctx) // It cuts the export that hangs, and says only that ctx has ended.
		}
	}, nil
}

func resourceOf(settings *config.Tracing) *resource.Resource {
	attributes := []attribute.KeyValue{semconv.TelemetrySDKName("opentelemetry"), semconv.TelemetrySDKLanguageGo, semconv.TelemetrySDKVersion(sdk.Version())}
	for key, value := range settings.Resource {
		attributes = append(attributes, attribute.String(key, value))
	}
	return resource.NewSchemaless(attributes...)
}
