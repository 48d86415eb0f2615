package logs

import (
	"errors"
	"log/slog"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
)

// output keeps each write apart. While broken is set, it fails.
type output struct {
	mu     sync.Mutex
	writes []string
	broken bool
}

func (o *output) Write(data []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.broken {
		return 0, errors.New("the disk is full")
	}
	o.writes = append(o.writes, string(data))
	return len(data), nil
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return strings.Join(o.writes, "")
}

func requestFor(path string) Request {
	return Request{ID: "ABCDEFG234", Method: "GET", Path: path, Status: 200, Began: time.Now(), Ended: time.Now(), Client: netip.MustParseAddr("192.0.2.1")}
}

func FuzzLinesAreAsSlogWritesThem(f *testing.F) {
	for _, path := range []string{"/", "", "/<a>&'b'", `/"quoted"`, `/back\slash`, "/two\nlines", "/æøå\u2028", "/\xff", "/\x7f"} {
		f.Add("GET", path, "192.0.2.1", uint32(1234567))
	}
	for _, client := range []string{"2001:db8::1", "::ffff:192.0.2.1", `fe80::1%"`, "none"} {
		f.Add("GET", "/", client, uint32(0))
	}
	f.Add(`"`, "/", "192.0.2.1", uint32(1))
	f.Add("GET", "/", "192.0.2.1", uint32(1000))
	f.Add("GET", strings.Repeat("/long", usualLine), "192.0.2.1", uint32(4e9))
	f.Fuzz(func(t *testing.T, method, path, client string, took uint32) {
		synctest.Test(t, func(t *testing.T) {
			r := requestFor(path)
			time.Sleep(time.Duration(took))
			r.Method, r.Ended = method, time.Now()
			r.Client, _ = netip.ParseAddr(client)
			traced := r
			traced.TraceID = method

			var got, want output
			ours, flush := New(&got)
			for _, log := range []*slog.Logger{ours, slog.New(slog.NewJSONHandler(&want, nil))} {
				Access(t.Context(), log, r)
				Access(t.Context(), log.With("site", path).With("n", 1), r)
				Access(t.Context(), log, traced)
				log.With("site", path).Warn("between")
				log.Debug("left out")
				Access(t.Context(), log.WithGroup("group").With("n", 1), r)
			}
			flush()
			journey.Equal(t, "lines", strings.Count(want.String(), "\n"), 5)
			journey.Equal(t, "log", got.String(), want.String())
		})
	})
}

func TestAnAccessLineWaitsOnlyAMoment(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out output
		log, _ := New(&out)
		for round := range 3 {
			Access(t.Context(), log, requestFor("/first"))
			time.Sleep(maxLineDelay - time.Nanosecond)
			Access(t.Context(), log, requestFor("/følgende"))
			journey.Equal(t, "lines before their time", strings.Count(out.String(), "\n"), 2*round)
			time.Sleep(time.Nanosecond)
			synctest.Wait()
			journey.Equal(t, "lines", strings.Count(out.String(), "\n"), 2*round+2)
			journey.Equal(t, "writes", len(out.writes), round+1)
		}
	})
}

func TestAnyOtherLineGoesOutAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out output
		log, _ := New(&out)
		Access(t.Context(), log, requestFor("/before"))
		log.With("site", "a.test").Info("audit")
		first, second, _ := strings.Cut(out.String(), "\n")
		journey.Contains(t, first, "/before")
		journey.Contains(t, second, "audit")
	})
}

func TestAFloodIsWrittenWholeAndInOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const clients, each = 4, 1000
		var out output
		var flood sync.WaitGroup
		log, flush := New(&out)
		for client := range clients {
			flood.Go(func() {
				for n := range each {
					Access(t.Context(), log, requestFor("/"+strconv.Itoa(client)+"/"+strconv.Itoa(n)))
				}
			})
		}
		flood.Wait()
		flush()

		journey.Equal(t, "a write that is too large, or cuts a line", slices.ContainsFunc(out.writes, func(text string) bool {
			return len(text) > fullBatch+usualLine || !strings.HasSuffix(text, "}\n")
		}), false)
		seen := map[string]int{}
		for line := range strings.Lines(out.String()) {
			_, path, _ := strings.Cut(line, `"path":"/`)
			journey.Contains(t, path, "/"+strconv.Itoa(seen[path[:1]])+`"`)
			seen[path[:1]]++
		}
		journey.Equal(t, "lines", strings.Count(out.String(), "\n"), clients*each)
	})
}

func TestTheLogGoesOnAfterAFailedWrite(t *testing.T) {
	out := output{broken: true}
	log, _ := New(&out)
	log.Info("lost")
	out.broken = false
	log.Info("kept")
	journey.Contains(t, out.String(), "kept")
}
