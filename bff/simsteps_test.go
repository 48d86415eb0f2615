package bff

import (
	"slices"
	"time"
)

type action struct {
	name   string
	weight int
	do     func(*simWorld, *simBrowser, step)
}

var actions = []action{
	{"log in", 9, func(w *simWorld, b *simBrowser, s step) { w.beginLogin(b, s); w.finishLogin(b, s) }},
	{"begin a login", 3, (*simWorld).beginLogin},
	{"finish it", 3, (*simWorld).finishLogin},
	{"share a login", 3, (*simWorld).shareLogin},
	{"browse", 16, func(w *simWorld, b *simBrowser, s step) {
		w.browse(b, s.replica, []string{"/", profilePage, "/auth/session", "/ap-service/loans/x", asset}[s.pick%5])(s.answer)
	}},
	{"call an API", 5, (*simWorld).callAPI},
	{"overlap a refresh", 5, (*simWorld).overlapRefresh},
	{"demand a refresh", 5, (*simWorld).demandRefresh},
	{"meet a rule", 6, func(w *simWorld, b *simBrowser, s step) {
		w.browse(b, s.replica, []string{"/admin", "/pay", "/recent", adminShelf, "PUT " + adminShelf, adminHelp, adminHelp + "/more"}[s.pick%7])(s.answer)
	}},
	{"step up", 3, (*simWorld).stepUp},
	{"demote", 2, (*simWorld).demote},
	{"open tabs", 3, (*simWorld).openTabs},
	{"open a slow page", 3, (*simWorld).openSlowPage},
	{"get what is under way", 4, func(w *simWorld, _ *simBrowser, _ step) { w.finishAll() }},
	{"copy the cookies", 5, (*simWorld).copyCookies},
	{"close the browser", 1, (*simWorld).closeBrowser},
	{"log out", 5, (*simWorld).logOut},
	{"log out at the CMS", 1, (*simWorld).logOutAtCMS},
	{"end from outside", 3, (*simWorld).endFromOutside},
	{"revoke", 2, (*simWorld).revoke},
	{"wait", 12, (*simWorld).wait},
	{"let days pass", 5, (*simWorld).letDaysPass},
	{"change a rule", 2, (*simWorld).changeRule},
	{"change the claims", 1, (*simWorld).changeClaims},
	{"change the secrets", 2, (*simWorld).changeSecrets},
	{"change a provider", 3, (*simWorld).changeProvider},
	{"restart", 2, (*simWorld).restartReplica},
	{"trouble Redis", 4, (*simWorld).troubleRedis},
	{"trouble a provider", 3, (*simWorld).troubleProvider},
}

func (w *simWorld) take(s step) {
	s.replica %= len(w.replicas)
	w.spread()
	actions[slices.IndexFunc(actions, func(a action) bool { return a.name == s.action })].do(w, w.browsers[s.browser], s)
	w.pass(10 * time.Millisecond)
	// Asking teaches a replica things, so asking about everyone each time would hide what it had missed.
	w.look(w.browsers[s.look], len(w.replicas)-1-s.replica, asset)
}

// settle mends everything, and then tries all cookies everywhere.
func (w *simWorld) settle() {
	if w.fault != "" {
		return
	}
	w.mendAll()
	if w.staffClient != firstClient {
		w.useClient(firstClient)
	}
	for _, b := range w.browsers {
		for replica := range w.replicas {
			w.look(b, replica, "/")
		}
	}
}

func (w *simWorld) pass(d time.Duration) {
	time.Sleep(d)
	w.catchUp()
	w.spread()
}

func (l *login) String() string {
	if l == nil {
		return anonymous
	}
	return l.id + l.began.Format(" (of 15:04:05)")
}

// another picks a browser that is not the step's own.
func (w *simWorld) another(s step) *simBrowser {
	return w.browsers[(s.browser+1+s.pick%(browsers-1))%browsers]
}

func (w *simWorld) wait(_ *simBrowser, s step) {
	d := []time.Duration{time.Second, 4 * time.Second, time.Minute, untilDue, untilDue, 6 * time.Minute, 16 * time.Minute, 25 * time.Minute}[s.pick%8]
	if d > time.Minute {
		w.finishAll()
	}
	w.tell("%v pass", d)
	w.pass(d)
}

// letDaysPass stops any replicas on Redis meanwhile: they would ask it a million times.
func (w *simWorld) letDaysPass(_ *simBrowser, s step) {
	if !w.long {
		return
	}
	d := []time.Duration{day + time.Hour, day + time.Hour, 3 * day, 6 * day, 7*day - time.Hour, 9 * day}[s.pick%6]
	w.mendAll()
	w.tell("%v pass", d)
	if w.redis == nil {
		w.pass(d)
		return
	}
	for _, gateway := range w.replicas {
		_ = gateway.Close()
	}
	w.pass(d)
	for i := range w.replicas {
		w.start(i, s.pick+i)
		w.restarted(i)
	}
	w.catchUp()
}
