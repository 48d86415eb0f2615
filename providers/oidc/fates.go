package oidc

// fate is what a refresh does to one claim.
type fate int

const (
	// taken has the value that a source gives it.
	taken fate = iota
	// gone is lost, and ends the session if the provider's require needs it.
	gone
	// withheld is lost to the rules until a source has it again, but ends no session.
	withheld
	// keptOfLogin, keptByIDToken and keptUnread stay as the session has them. The second must still meet require.
	keptOfLogin
	keptByIDToken
	keptUnread
)

// evidence is what a refresh has found out about one claim.
type evidence struct {
	// Of this claim:
	ofLogin, inSource, leftUserinfo, inUnrenewedIDToken, lastFromUserinfo bool
	// Of the refresh as a whole:
	outage, userinfoRefuses, onlyUserinfo, newToken, tokenDroppedAClaim bool
}

// fates has the rows of "At a refresh" in docs/rules.md, in their order. The first that holds decides.
var fates = []struct {
	holds func(evidence) bool
	fate  fate
}{
	// A source has it.
	{func(e evidence) bool { return e.inSource }, taken},
	// It is acr, amr or auth_time, which a refreshed ID token need not repeat.
	{func(e evidence) bool { return e.ofLogin }, keptOfLogin},
	// Userinfo gave it last, and now answers without it.
	{func(e evidence) bool { return e.leftUserinfo }, gone},
	// A source is down, and might have it.
	{func(e evidence) bool { return e.outage }, keptUnread},
	// No new ID token came, and the earlier one has it. That is no news, so a group that was lost does not come back.
	{func(e evidence) bool { return e.inUnrenewedIDToken }, keptByIDToken},
	// Every source has answered without it. Dex leaves out a list that has become empty.
	{func(e evidence) bool { return !e.userinfoRefuses }, gone},

	// From here on, userinfo refuses the token, as Entra's does one that is meant for an API.

	// A new token has dropped a claim, which shows that the user has lost something.
	{func(e evidence) bool { return e.tokenDroppedAClaim }, gone},
	// Userinfo is the only source, so nothing vouches for it.
	{func(e evidence) bool { return e.onlyUserinfo }, withheld},
	// A new token lacks it, and it was not userinfo's. The earlier token lacks it too, but that comes
	// from a cookie, and the user may have swapped it for a still older one to hide the loss.
	{func(e evidence) bool { return e.newToken && !e.lastFromUserinfo }, withheld},
	// Nothing has been learnt of it.
	{func(evidence) bool { return true }, keptUnread},
}

func fateOf(e evidence) fate {
	row := 0
	for !fates[row].holds(e) {
		row++
	}
	return fates[row].fate
}
