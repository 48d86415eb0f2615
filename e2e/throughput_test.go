//go:build e2e

package e2e

import (
	"flag"
	"testing"
)

var (
	rounds      = flag.Int("rounds", 12, "timed rounds of BenchmarkThroughput")
	crowd       = flag.Int("crowd", 8000, "users of each server in BenchmarkThroughput/crowd")
	largeCrowd  = flag.Int("large-crowd", 80_000, "users in its large rows")
	otherBinary = flag.String("gateway", "", "the absolute path of a binary for BenchmarkThroughput to measure, in place of this checkout's")
)

const benchmarkRules = `identity_token: true
rules:
  - {path: /, access: login}
  - {path: /public, access: public}
  - {path: /admin, require: {groups: admin}}
  - {path: /pay, acr: [mfa], max_age: 10m}
  - {path: /user/profile, require: {has_license: true}, providers: [unilogin]}`

// BenchmarkThroughput gives each server core 0 to itself, and core 1 to wrk, the frontend and Redis.
func BenchmarkThroughput(b *testing.B) {
	if min(*rounds, *crowd, *largeCrowd) < 1 {
		b.Fatal("-rounds, -crowd and -large-crowd must be at least 1")
	}
	if built := binary; *otherBinary != "" {
		binary = *otherBinary
		defer func() { binary = built }()
	}
	b.Run("crowd", crowdThroughput)
	b.Run("one-user", oneUserThroughput)
}

// crowdThroughput sends each request from another user, with access logs on.
// A sub-benchmark only sets up its row, so -bench chooses who is in the race.
func crowdThroughput(b *testing.B) {
	a := newArena(b)
	row := func(name string, setUp func() *contender) (c *contender) {
		if b.Run(name, func(*testing.B) { c = setUp() }); b.Failed() {
			b.FailNow()
		}
		return c
	}
	ceiling := func(name string, setUp func(like *contender) *contender, like *contender) *contender {
		if like == nil {
			return nil
		}
		return row(name, func() *contender { return setUp(like) })
	}
	var (
		onDisk    = row("portner-disk", func() *contender { return a.crowdedPortner("Portner, tokens on disk", *crowd, a.diskStore()) })
		withRules = row("portner-identity", func() *contender {
			return a.crowdedPortner("Portner, tokens on disk, identity token", *crowd, a.diskStore(), "PORTNER_CONFIG="+write(b, "portner.yaml", benchmarkRules))
		})
		inRedis     = row("portner-redis", func() *contender { return a.crowdedPortner("Portner, tokens in Redis", *crowd, a.redisStore()) })
		inCookie    = row("portner-cookie", func() *contender { return a.crowdedPortner("Portner, cookie store", *crowd, tokenStore{}) })
		largeOnDisk = row("large-disk", func() *contender {
			return a.crowdedPortner("Portner, tokens on disk, large crowd", *largeCrowd, a.diskStore())
		})
		largeRedis = row("large-redis", func() *contender {
			return a.crowdedPortner("Portner, tokens in Redis, large crowd", *largeCrowd, a.redisStore())
		})
		oauth2      = row("oauth2-proxy-cookie", func() *contender { return a.oauth2Proxy("oauth2-proxy, cookie store", *crowd, true) })
		oauth2Redis = row("oauth2-proxy-redis", func() *contender {
			return a.oauth2Proxy("oauth2-proxy, Redis", *crowd, true, "--session-store-type=redis", "--redis-connection-url=redis://"+a.redis())
		})
		apache      = row("apache", func() *contender { return a.modAuthOpenIDC(*crowd, true) })
		echo, nginx = ceiling("ceiling-echo", a.bareEcho, inCookie), ceiling("ceiling-nginx", a.plainNginx, onDisk)
	)
	// They run in this order, which keeps the two sides of each target close in time.
	var contenders []*contender
	alone := map[*contender]*contender{}
	for _, c := range []*contender{apache, oauth2Redis, oauth2, onDisk, largeOnDisk, withRules, inRedis, largeRedis, inCookie, echo, nginx} {
		if c != nil {
			alone[c] = c.alone()
			contenders = append(contenders, c, alone[c])
		}
	}
	race(b, contenders, func(*contender) probe { return protectedPage }).reportCrowds("A protected 1 kB page, for a crowd", alone, oauth2, []target{
		{onDisk, alone[onDisk], 0.85}, {withRules, alone[withRules], 0.8}, {inRedis, alone[inRedis], 0.7}, {inCookie, alone[inCookie], 0.8},
		{onDisk, oauth2, 3.2}, {largeOnDisk, onDisk, 0.8}, {largeRedis, inRedis, 0.8},
	}, []memoryTarget{{onDisk, 100}, {withRules, 100}, {inRedis, 100}, {inCookie, 100}, {largeOnDisk, 150}, {largeRedis, 150}})
}

// oneUserThroughput sends the same cookies again and again, so every cache knows them.
func oneUserThroughput(b *testing.B) {
	a := newArena(b)
	var (
		inCookie       = a.portner("Portner, cookie store")
		inCookieLogged = a.loggingPortner("Portner, cookie store, access log")
		withRules      = a.portner("Portner, cookie store, rules and identity token", "PORTNER_CONFIG="+write(b, "portner.yaml", benchmarkRules))
		onDisk         = a.portner("Portner, tokens on disk", a.diskStore().environ...)
		onDiskLogged   = a.loggingPortner("Portner, tokens on disk, access log", a.diskStore().environ...)
		inRedis        = a.portner("Portner, tokens in Redis", a.redisStore().environ...)
		echo, nginx    = a.bareEcho(inCookie), a.plainNginx(onDisk)
		oauth2, apache = a.oauth2Proxy("oauth2-proxy", 1, false), a.modAuthOpenIDC(1, false)
	)
	// They run in this order, which keeps the two sides of each target close in time.
	contenders := []*contender{withRules, oauth2, echo, inCookieLogged, inCookie, onDisk, onDiskLogged, apache, inRedis, nginx}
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
