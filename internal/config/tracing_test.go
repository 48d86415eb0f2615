package config

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
)

func loadTracing(variables string) (*Config, error) {
	return Load(Source{Environ: slices.Concat(least, []string{"OTEL_EXPORTER_OTLP_ENDPOINT=http://collector.test:4318"}, strings.Fields(variables))})
}

func TestOpenTelemetrysVariables(t *testing.T) {
	for variables, want := range map[string]string{
		"": "{Endpoint:http://collector.test:4318/v1/traces Headers:map[] JSON:false Gzip:false Resource:map[service.name:portner] " +
			"SampleRatio:1 ParentBased:true Timeout:10s Delay:5s QueueSize:2048 BatchSize:512} []",
		"OTEL_EXPORTER_OTLP_ENDPOINT=https://c.test/otlp/":                                 "Endpoint:https://c.test/otlp/v1/traces ",
		"OTEL_EXPORTER_OTLP_TRACES_ENDPOINT=https://c.test/spans":                          "Endpoint:https://c.test/spans ",
		"OTEL_EXPORTER_OTLP_HEADERS=a=1 OTEL_EXPORTER_OTLP_TRACES_HEADERS=b=x+y%2Cz==,c=3": "Headers:map[b:x+y,z== c:3]",
		"OTEL_EXPORTER_OTLP_PROTOCOL=grpc OTEL_EXPORTER_OTLP_TRACES_PROTOCOL=http/json":    "JSON:true",
		"OTEL_RESOURCE_ATTRIBUTES=service.name=a":                                          "map[service.name:a]",
		"OTEL_RESOURCE_ATTRIBUTES=service.name=a OTEL_SERVICE_NAME=b":                      "map[service.name:b]",
		"OTEL_TRACES_SAMPLER=traceidratio OTEL_TRACES_SAMPLER_ARG=0.25":                    "SampleRatio:0.25 ParentBased:false",
		"OTEL_EXPORTER_OTLP_TIMEOUT=1500 OTEL_BSP_MAX_QUEUE_SIZE=9":                        "Timeout:1.5s Delay:5s QueueSize:9 BatchSize:9",
		"OTEL_PROPAGATORS=b3 OTEL_METRICS_EXPORTER=none":                                   "} [OTEL_PROPAGATORS: has no effect on Portner's tracing]",
	} {
		cfg, err := loadTracing(variables)
		if err != nil {
			t.Fatal(err)
		}
		journey.Contains(t, fmt.Sprintf("%+v %v", *cfg.Tracing, cfg.Warnings), want)
	}
}

func TestTracingThatCannotWorkIsOffWithAWarning(t *testing.T) {
	for variables, want := range map[string]string{
		"OTEL_EXPORTER_OTLP_PROTOCOL=grpc":                             `"grpc" is not supported; expected http/protobuf or http/json`,
		"OTEL_TRACES_EXPORTER=zipkin":                                  `"zipkin" is not supported`,
		"OTEL_TRACES_SAMPLER=xray":                                     `"xray" is not supported`,
		"OTEL_SDK_DISABLED=1":                                          `"1" is not supported`,
		"OTEL_EXPORTER_OTLP_ENDPOINT=collector.test:4318":              "expected an http or https URL",
		"OTEL_EXPORTER_OTLP_TRACES_ENDPOINT=http://:4318":              "expected an http or https URL",
		"OTEL_EXPORTER_OTLP_ENDPOINT=https://a:hidden@c.test":          "can have no user",
		"OTEL_EXPORTER_OTLP_HEADERS=a=b,hidden":                        "entry 2 is not name=value",
		"OTEL_EXPORTER_OTLP_HEADERS=a=hidden%0A":                       "has a name or a value that no header can have",
		"OTEL_EXPORTER_OTLP_TIMEOUT=0":                                 "expected a whole number",
		"OTEL_BSP_SCHEDULE_DELAY=5s":                                   "expected a whole number",
		"OTEL_TRACES_SAMPLER_ARG=NaN OTEL_TRACES_SAMPLER=traceidratio": "expected a number from 0 to 1",
		"OTEL_EXPORTER_OTLP_CERTIFICATE=ca.pem":                        "name the collector's CA in PORTNER_CA_FILE",
		"OTEL_EXPORTER_OTLP_CLIENT_KEY=key.pem":                        "Portner shows the collector no certificate",
	} {
		cfg, err := loadTracing(variables)
		if err != nil {
			t.Fatal(err)
		}
		journey.Equal(t, "tracing", cfg.Tracing, nil)
		name, _, _ := strings.Cut(variables, "=")
		journey.Contains(t, fmt.Sprint(cfg.Warnings), "tracing is off: "+name+": "+want)
		journey.Lacks(t, fmt.Sprint(cfg.Warnings), "hidden")
	}
}
