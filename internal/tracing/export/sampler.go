package export

import (
	"context"
	"crypto/rand"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/tracing"
)

func samplerOf(settings *config.Tracing) sdktrace.Sampler {
	chosen := sdktrace.TraceIDRatioBased(settings.SampleRatio)
	if settings.ParentBased {
		chosen = sdktrace.ParentBased(chosen)
	}
	// A call always goes with its request.
	return sdktrace.ParentBased(chosen, sdktrace.WithRemoteParentSampled(wary{chosen}), sdktrace.WithRemoteParentNotSampled(wary{chosen}))
}

// wary samples a stranger's trace as if it were new. Going by its flag, or by
// an id that the stranger chose, would let anyone fill the collector or stay out of it.
type wary struct{ sdktrace.Sampler }

func (w wary) ShouldSample(p sdktrace.SamplingParameters) sdktrace.SamplingResult {
	if !tracing.Vouched(p.ParentContext) {
		p.ParentContext = context.Background()
		rand.Read(p.TraceID[:])
	}
	return w.Sampler.ShouldSample(p)
}
