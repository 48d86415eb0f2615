package bff

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.opentelemetry.io/otel"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/otlptest"
)

const (
	collectorURL  = "https://collector.test"
	withCollector = "OTEL_EXPORTER_OTLP_ENDPOINT=" + collectorURL
	behindProxy   = "PORTNER_TRUSTED_PROXIES=192.0.2.1"

	theirTrace, theirSpan = "0af7651916cd43dd0000000000000001", "b7ad6b7169203331"
	sampled, unsampled    = "00-" + theirTrace + "-" + theirSpan + "-01", "00-" + theirTrace + "-" + theirSpan + "-00"
)

// traced is a rig whose gateway sends spans.
type traced struct {
	*rig
	collector *otlptest.Collector
	way       *journey.Switch
}

func (r *rig) traced(environ ...string) traced {
	collector := &otlptest.Collector{}
	way := r.net.Serve(collectorURL, collector)
	r.restart(append(environ, withCollector)...)
	r.t.Cleanup(r.gateway.stopTracing)
	return traced{r, collector, way}
}

func (r traced) spans() []otlptest.Span {
	time.Sleep(6 * time.Second)
	return r.collector.Spans()
}

// last returns the newest span of a name.
func (r traced) last(name string) otlptest.Span {
	r.t.Helper()
	for _, span := range slices.Backward(r.spans()) {
		if span.Name == name {
			return span
		}
	}
	r.t.Fatalf("there is no span %q", name)
	return otlptest.Span{}
}

// outline has a line for each span: its parent, its name, its status and its kind of error.
func (r traced) outline() string {
	spans, names, lines := r.spans(), map[string]string{}, "\n"
	for _, span := range spans {
		names[span.ID] = span.Name + " > "
	}
	for _, span := range spans {
		equal(r.t, span.Name+" failed", span.Failed, span.Attributes["error.type"] != "")
		lines += strings.Join(strings.Fields(names[span.Parent]+span.Name+" "+span.Attributes["http.response.status_code"]+" "+span.Attributes["error.type"]), " ") + "\n"
	}
	return lines
}

func TestSpansTellAJourneyAndNameNobody(t *testing.T) {
	run(t, func(t *testing.T, plain *rig) {
		r := plain.traced()
		r.echoService()
		hook := r.net.Serve("https://app.test", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "{}") }))
		for _, third := range []*journey.Switch{r.broker, r.stil, r.cms, hook} {
			third.Intercept(func(_ http.ResponseWriter, request *http.Request) bool {
				equal(t, "the trace, at "+request.Host, request.Header.Get("Traceparent"), "")
				return false
			})
		}
		b := r.pupil()
		time.Sleep(untilDue)
		b.Get("/users/private?q=private", "Traceparent", sampled, "Tracestate", "who=private", "Baggage", "who=private", "User-Agent", "private")
		b.Do("PRIVATE", "/ap-service/my-api/private", "")
		b.Get("/auth/login/private")
		b.Get("/auth/callback/unilogin?code=private&state=private")
		b.Visit("/auth/logout")
		r.patron()
		r.frontend.Answer(http.StatusInternalServerError, "private")
		b.Get("/")
		r.broker.Intercept(func(_ http.ResponseWriter, request *http.Request) bool {
			if request.Method == http.MethodPost && strings.HasSuffix(request.URL.Path, "/token") {
				<-request.Context().Done()
			}
			return request.Context().Err() != nil
		})
		r.browser().Login(pupil, "pupil")
		time.Sleep(time.Minute)

		const callback = "\nGET /auth/callback/:provider > "
		contains(t, r.outline(), "\nGET /auth/login/:provider > discovery 200\n",
			callback+"token 200\n", callback+"keys 200\n", callback+"stil 200\n", callback+"login hook 200\n", callback+"cms user token 200\n",
			"\nGET /* > refresh 200\n", "\nHTTP /ap-service/* > service my-api 200\n", "\nGET /auth/logout > revocation 200\n",
			"\nGET /auth/login/:provider 404\n", "\nGET /* > frontend 500 500\nGET /* 500 500\n", callback+"token timeout\n")
		lacks(t, strings.ToLower(r.collector.Bytes()), "private", "pupil", "192.0.2.1", "101047", "/users", "go-session", "ssess", "deadline")
		equal(t, "a secret", secretShape.FindString(r.collector.Bytes()), "")
		equal(t, "all that a request's span says", fmt.Sprint(r.last("HTTP /ap-service/*").Attributes),
			"map[http.request.method:_OTHER http.response.status_code:200 http.route:/ap-service/* portner.site:go.library.test]")
		equal(t, "all that a call's says", fmt.Sprint(r.last("login hook").Attributes),
			"map[http.request.method:POST http.response.status_code:200 portner.call:login hook server.address:app.test server.port:443]")
		for line := range strings.Lines(r.log.String()) {
			equal(t, "a trace id in "+line, strings.Contains(line, `"trace_id":"`), strings.Contains(line, `"request_id":"`))
		}
		_, global := otel.GetTracerProvider().(*sdktrace.TracerProvider)
		equal(t, "the global provider is set", global, false)
	}, slices.Concat(withHook, echoServices, []string{withFrontend})...)
}

func TestARefreshThatOutlivesItsRequestStaysInItsTrace(t *testing.T) {
	runOnce(t, func(t *testing.T, plain *rig) {
		r := plain.traced()
		b := r.pupil()
		time.Sleep(untilDue)
		r.broker.Delay("/token", 3*time.Second)
		within(t, 2*time.Second, func() { b.Get("/auth/session", "Traceparent", sampled) })
		equal(t, "its trace", r.last("refresh").Trace, theirTrace)
	})
}

func TestTheTraceIsPassedOn(t *testing.T) {
	type passing struct{ setting, parent, continues, state string }
	eachOnce(t, map[string]passing{
		"from a trusted proxy":  {behindProxy, sampled, theirSpan, "a=b"},
		"from a stranger":       {"", sampled, theirSpan, ""},
		"with no traceparent":   {behindProxy, "", "", ""},
		"with one that is junk": {behindProxy, "00-junk", "", ""},
	}, func(t *testing.T, plain *rig, c passing) {
		r := plain.traced(c.setting)
		r.echoService()
		for path, names := range map[string][2]string{"/": {"GET /*", "frontend"}, "/ap-service/open/x": {"GET /ap-service/*", "service open"}} {
			got := seen(t, r.browser().Get(path, "Traceparent", c.parent, "Tracestate", "a=b", "Baggage", "c=d")).Header
			request, call := r.last(names[0]), r.last(names[1])
			equal(t, "kinds", request.Server && !call.Server, true)
			equal(t, "the request's parent", request.Parent, c.continues)
			equal(t, "in their trace", request.Trace == theirTrace, c.continues != "")
			equal(t, "the call's parent", call.Parent, request.ID)
			equal(t, "traceparent", strings.Join(got["Traceparent"], ","), "00-"+call.Trace+"-"+call.ID+"-01")
			equal(t, "tracestate", got.Get("Tracestate"), c.state)
			equal(t, "baggage", got.Get("Baggage"), "c=d")
			contains(t, r.log.String(), `"trace_id":"`+request.Trace+`"`)
		}
		lacks(t, r.collector.Bytes(), "a=b", "c=d")
	}, append(echoServices, withFrontend)...)
}

func TestOnlyATrustedProxyDecidesWhatIsSampled(t *testing.T) {
	type sampling struct {
		setting, sampler, parent string
		spans                    int
	}
	eachOnce(t, map[string]sampling{
		"a proxy says yes":       {behindProxy, "parentbased_traceidratio", sampled, 2},
		"a proxy says no":        {behindProxy, "parentbased_always_on", unsampled, 0},
		"a proxy is overruled":   {behindProxy, "always_off", sampled, 0},
		"a proxy's id counts":    {behindProxy, "traceidratio", unsampled, 2},
		"a stranger says yes":    {"", "parentbased_traceidratio", sampled, 0},
		"a stranger says no":     {"", "parentbased_always_on", unsampled, 2},
		"a stranger picks an id": {"", "traceidratio", sampled, 0},
	}, func(t *testing.T, plain *rig, c sampling) {
		r := plain.traced(c.setting, "OTEL_TRACES_SAMPLER="+c.sampler, "OTEL_TRACES_SAMPLER_ARG=1e-15")
		r.browser().Get("/")
		before := len(r.spans())
		passed := seen(t, r.browser().Get("/logo.svg", "Traceparent", c.parent)).Header.Get("Traceparent")
		equal(t, "spans", len(r.spans())-before, c.spans)
		equal(t, "the frontend is told to sample", strings.HasSuffix(passed, "-01"), c.spans > 0)
	}, withFrontend)
}

func TestWithTracingOffNothingChanges(t *testing.T) {
	eachOnce(t, map[string][]string{
		"no endpoint": {"OTEL_SERVICE_NAME=app"},
		"disabled":    {withCollector, "OTEL_SDK_DISABLED=TRUE", "OTEL_EXPORTER_OTLP_PROTOCOL=grpc"},
		"no exporter": {withCollector, "OTEL_TRACES_EXPORTER=none"},
	}, func(t *testing.T, r *rig, environ []string) {
		collector := r.net.Serve(collectorURL, &otlptest.Collector{})
		r.restart(environ...)
		got := seen(t, r.browser().Get("/", "Traceparent", "junk", "Tracestate", "a=b", "Baggage", "c=d")).Header
		equal(t, "headers", got.Get("Traceparent")+got.Get("Tracestate")+got.Get("Baggage"), "junka=bc=d")
		equal(t, "a traceparent of ours", seen(t, r.browser().Get("/")).Header.Get("Traceparent"), "")
		equal(t, "closing", r.gateway.Close(), nil)
		equal(t, "exports", collector.Calls(), 0)
		lacks(t, r.log.String(), "trac")
	}, withFrontend)
}

func TestAnEnvFileSetsUpTracingUntilARestart(t *testing.T) {
	runOnce(t, func(t *testing.T, plain *rig) {
		plain.options.EnvFile = filepath.Join(t.TempDir(), ".env")
		write := func(text string) { equal(t, "writing", os.WriteFile(plain.options.EnvFile, []byte(text), 0o600), nil) }
		write("OTEL_EXPORTER_OTLP_HEADERS=x-key=two%20words\nOTEL_EXPORTER_OTLP_COMPRESSION=gzip\nOTEL_RESOURCE_ATTRIBUTES=team=web\nOTEL_PROPAGATORS=b3")
		r := plain.traced()
		contains(t, r.log.String(), "OTEL_PROPAGATORS: has no effect")
		equal(t, "a reload", r.gateway.Reload(), nil)
		write("")
		lacks(t, r.log.String(), "only with a restart")
		equal(t, "a reload with other variables", r.gateway.Reload(), nil)
		contains(t, r.log.String(), "only with a restart")

		r.browser().Get("/auth/providers")
		equal(t, "closing", r.gateway.Close(), nil)
		spans := r.collector.Spans()
		if len(spans) == 0 {
			t.Fatal("Close sent no spans")
		}
		equal(t, "headers", spans[0].Header.Get("X-Key")+", "+spans[0].Header.Get("Content-Encoding"), "two words, gzip")
		equal(t, "resource", spans[0].Resource["service.name"]+", "+spans[0].Resource["team"], "portner, web")
	})
}

func TestACollectorInTroubleTroublesNobody(t *testing.T) {
	type trouble struct {
		begin func(*journey.Switch)
		told  string
	}
	eachOnce(t, map[string]trouble{
		"down":           {(*journey.Switch).Down, "answered 503"},
		"hanging":        {(*journey.Switch).Hang, "no answer in time"},
		"quotes the key": {func(s *journey.Switch) { s.Answer(http.StatusUnauthorized, "bad key the-key") }, "answered 401"},
		"redirects": {func(s *journey.Switch) {
			s.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
				http.Redirect(w, r, frontend, http.StatusTemporaryRedirect)
				return true
			})
		}, "answered 307"},
	}, func(t *testing.T, plain *rig, c trouble) {
		r := plain.traced("OTEL_EXPORTER_OTLP_HEADERS=x-key=the-key", "OTEL_BSP_MAX_QUEUE_SIZE=8")
		c.begin(r.way)
		for range 200 {
			within(t, 0, func() { equal(t, "status", r.browser().Get("/auth/providers").Status, http.StatusOK) })
			time.Sleep(time.Second)
		}
		within(t, 2*time.Second, func() { equal(t, "closing", r.gateway.Close(), nil) })
		equal(t, "warnings", strings.Count(r.log.String(), "spans are being lost"), 1)
		contains(t, r.log.String(), `"collector":"collector.test","error":"`+c.told+`"`)
		lacks(t, r.log.String(), "the-key")
		equal(t, "redirects followed", r.frontend.Calls(), 0)
	}, "PORTNER_ACCESS_LOG=false")
}
