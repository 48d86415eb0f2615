//go:build e2e

package e2e

import (
	"flag"
	"testing"
)

var rounds = flag.Int("rounds", 24, "timed rounds of BenchmarkThroughput")

const benchmarkRules = `identity_token: true
rules:
  - {path: /, access: login}
  - {path: /public, access: public}
  - {path: /admin, require: {groups: admin}}
  - {path: /pay, acr: [mfa], max_age: 10m}
  - {path: /user/profile, require: {has_license: true}, providers: [unilogin]}`

// BenchmarkThroughput gives each server core 0 to itself, and core 1 to wrk, the frontend and Redis.
func BenchmarkThroughput(b *testing.B) {
	if *rounds < 1 {
		b.Fatal("-rounds must be at least 1")
	}
	a, redis := newArena(b), freeAddress()
	start(b, redis, onCore("1", command(nil, "redis-server", "--bind", "127.0.0.1", "--port", portOf(redis), "--save", "")))
	const serverStore = "PORTNER_TOKEN_STORE=server"
	var (
		inCookie       = a.portner("Portner, cookie store")
		inCookieLogged = a.loggingPortner("Portner, cookie store, access log")
		withRules      = a.portner("Portner, cookie store, rules and identity token", "PORTNER_CONFIG="+write(b, "portner.yaml", benchmarkRules))
		uncached       = a.uncachedPortner("Portner, cookie store, no cookie cached")
		onDisk         = a.portner("Portner, tokens on disk", serverStore, "PORTNER_DATA_DIR="+b.TempDir())
		onDiskLogged   = a.loggingPortner("Portner, tokens on disk, access log", serverStore, "PORTNER_DATA_DIR="+b.TempDir())
		inRedis        = a.portner("Portner, tokens in Redis", serverStore, "PORTNER_REDIS_URL=redis://"+redis)
		echo, nginx    = a.bareEcho(inCookie), a.plainNginx(onDisk)
		oauth2, apache = a.oauth2Proxy(), a.modAuthOpenIDC()
	)
	// They run in this order, which keeps the two sides of each target close in time.
	contenders := []*contender{uncached, withRules, oauth2, echo, inCookieLogged, inCookie, onDisk, onDiskLogged, apache, inRedis, nginx}
	yardsticks := []*contender{nginx, echo, inCookie, apache, oauth2}

	b.Run("session", func(b *testing.B) {
		race(b, contenders, func(c *contender) probe { return c.session }).report(b, "Reading the session", yardsticks, []target{
			{onDisk, inCookie, 1.35}, {inCookie, echo, 0.8}, {inCookie, oauth2, 2.5},
			{inCookieLogged, inCookie, 0.93}, {onDiskLogged, onDisk, 0.93},
		})
	})
	b.Run("page", func(b *testing.B) {
		race(b, contenders, func(*contender) probe { return protectedPage }).report(b, "A protected 1 kB page", yardsticks, []target{
			{onDisk, inCookie, 1.2}, {onDisk, apache, 2}, {inCookie, echo, 0.8}, {inCookie, oauth2, 3},
			{inCookieLogged, inCookie, 0.93}, {onDiskLogged, onDisk, 0.93},
		})
	})
}
