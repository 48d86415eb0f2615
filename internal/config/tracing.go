package config

import (
	"cmp"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// Tracing is what OpenTelemetry's variables say.
type Tracing struct {
	// Endpoint is the whole URL that spans are sent to.
	Endpoint   *url.URL
	Headers    map[string]string
	JSON, Gzip bool
	// Resource describes the process, and always has a service.name.
	Resource map[string]string
	// SampleRatio is the share of traces to keep. With ParentBased it is only for new ones.
	SampleRatio float64
	ParentBased bool
	// Timeout is for one batch with its retries, and Delay is the time between batches.
	Timeout, Delay       time.Duration
	QueueSize, BatchSize int
}

const (
	otlpPrefix, otlpTracesPrefix = "OTEL_EXPORTER_OTLP_", "OTEL_EXPORTER_OTLP_TRACES_"
	// maxOTelNumber is an hour in milliseconds, and more spans than any queue needs.
	maxOTelNumber = 3_600_000
)

var (
	headerName = regexp.MustCompile("^[\\w!#$%&'*+.^`|~-]+$")
	// otherSignal matches the variables for metrics and logs.
	otherSignal = regexp.MustCompile(`_(METRICS?|LOGS|LOGRECORD|BLRP)_`)
)

// tracing returns nil if it is off, or cannot work. That stops nothing: a platform
// may set these variables for every program, and an env file for the frontend.
func (l *loader) tracing() *Tracing {
	says := func(name, value string) bool {
		n := l.variables[name]
		return n != nil && strings.EqualFold(n.text, value)
	}
	if l.variables[otlpPrefix+"ENDPOINT"] == nil && l.variables[otlpTracesPrefix+"ENDPOINT"] == nil ||
		says("OTEL_SDK_DISABLED", "true") || says("OTEL_TRACES_EXPORTER", "none") {
		return nil
	}
	apart := &loader{variables: l.variables, used: l.used}
	t := apart.otelVariables()
	for _, problem := range apart.problems {
		l.warnings.add("", "tracing is off", "%s", problem)
	}
	if len(apart.problems) > 0 {
		return nil
	}
	for _, name := range slices.Sorted(maps.Keys(l.variables)) {
		if strings.HasPrefix(name, "OTEL_") && !l.used[name] && !otherSignal.MatchString(name) {
			l.warnings.at(l.variables[name], "has no effect on Portner's tracing")
		}
	}
	return t
}

func (l *loader) otelVariables() *Tracing {
	l.oneOf(l.variable("OTEL_SDK_DISABLED"), "false", "true")
	l.oneOf(l.variable("OTEL_TRACES_EXPORTER"), "otlp", "none")
	t := &Tracing{
		Endpoint: l.otlpEndpoint(), Headers: l.otlpHeaders(), Resource: l.otelResource(),
		JSON:      l.oneOf(l.otlp("PROTOCOL"), "http/protobuf", "http/json") == "http/json",
		Gzip:      l.oneOf(l.otlp("COMPRESSION"), "none", "gzip") == "gzip",
		Timeout:   time.Duration(min(l.count(l.otlp("TIMEOUT"), 10_000), l.count(l.variable("OTEL_BSP_EXPORT_TIMEOUT"), 30_000))) * time.Millisecond,
		Delay:     time.Duration(l.count(l.variable("OTEL_BSP_SCHEDULE_DELAY"), 5000)) * time.Millisecond,
		QueueSize: l.count(l.variable("OTEL_BSP_MAX_QUEUE_SIZE"), 2048),
	}
	t.BatchSize = min(l.count(l.variable("OTEL_BSP_MAX_EXPORT_BATCH_SIZE"), 512), t.QueueSize)
	t.SampleRatio, t.ParentBased = l.otelSampler()

	if n := l.otlp("CERTIFICATE"); n != nil {
		l.problems.at(n, "name the collector's CA in PORTNER_CA_FILE (ca_file) instead")
	}
	if n := cmp.Or(l.otlp("CLIENT_CERTIFICATE"), l.otlp("CLIENT_KEY")); n != nil {
		l.problems.at(n, "Portner shows the collector no certificate; use %sHEADERS, or a collector on this machine", otlpPrefix)
	}
	return t
}

// otlp returns an exporter's variable: the one for traces, or else the one for all signals.
func (l *loader) otlp(suffix string) *node {
	l.used[otlpPrefix+suffix] = true
	if n := l.variable(otlpTracesPrefix + suffix); n != nil {
		return n
	}
	return l.variable(otlpPrefix + suffix)
}

func (l *loader) otlpEndpoint() *url.URL {
	n := l.otlp("ENDPOINT")
	u, err := url.Parse(n.text)
	switch {
	case err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https":
		l.problems.at(n, "expected an http or https URL, such as http://collector:4318")
	case u.User != nil || u.RawQuery != "" || u.Fragment != "":
		l.problems.at(n, "can have no user, query or fragment; put a key in %sHEADERS", otlpPrefix)
	case n.name == otlpPrefix+"ENDPOINT":
		return u.JoinPath("v1", "traces")
	}
	return u
}

func (l *loader) otlpHeaders() map[string]string {
	n := l.otlp("HEADERS")
	headers := l.pairs(n)
	for name, value := range headers {
		if !headerName.MatchString(name) || strings.ContainsFunc(value, unicode.IsControl) {
			l.problems.at(n, "has a name or a value that no header can have")
		}
	}
	return headers
}

func (l *loader) otelResource() map[string]string {
	const serviceName = "service.name"
	resource := l.pairs(l.variable("OTEL_RESOURCE_ATTRIBUTES"))
	resource[serviceName] = cmp.Or(cmp.Or(l.variable("OTEL_SERVICE_NAME"), &node{}).text, resource[serviceName], "portner")
	return resource
}

func (l *loader) otelSampler() (ratio float64, parentBased bool) {
	name, parentBased := strings.CutPrefix(l.oneOf(l.variable("OTEL_TRACES_SAMPLER"),
		"parentbased_always_on", "parentbased_always_off", "parentbased_traceidratio", "always_on", "always_off", "traceidratio"), "parentbased_")
	if name == "always_off" {
		return 0, parentBased
	}
	if name == "always_on" || l.variables["OTEL_TRACES_SAMPLER_ARG"] == nil {
		return 1, parentBased
	}
	n := l.variable("OTEL_TRACES_SAMPLER_ARG")
	ratio, err := strconv.ParseFloat(n.text, 64)
	if inRange := ratio >= 0 && ratio <= 1; err != nil || !inRange {
		l.problems.at(n, "expected a number from 0 to 1")
	}
	return ratio, parentBased
}

// oneOf reads a variable whose default is the first of its choices.
func (l *loader) oneOf(n *node, choices ...string) string {
	if n == nil {
		return choices[0]
	}
	if choice := strings.ToLower(n.text); slices.Contains(choices, choice) {
		return choice
	}
	l.problems.at(n, "%.40q is not supported; expected %s", n.text, strings.Join(choices, " or "))
	return choices[0]
}

func (l *loader) count(n *node, fallback int) int {
	if n == nil {
		return fallback
	}
	count, err := strconv.Atoi(n.text)
	if err != nil || count < 1 || count > maxOTelNumber {
		l.problems.at(n, "expected a whole number from 1 to %d; a time is in milliseconds", maxOTelNumber)
	}
	return count
}

// pairs reads a list such as a=1,b=two%20words.
func (l *loader) pairs(n *node) map[string]string {
	pairs := map[string]string{}
	for i, pair := range strings.Split(cmp.Or(n, &node{}).text, ",") {
		key, escaped, found := strings.Cut(pair, "=")
		value, err := url.PathUnescape(strings.TrimSpace(escaped))
		if key = strings.TrimSpace(key); found && key != "" && err == nil {
			pairs[key] = value
		} else if strings.TrimSpace(pair) != "" {
			l.problems.at(n, "entry %d is not name=value, with the value percent-encoded", i+1)
		}
	}
	return pairs
}
