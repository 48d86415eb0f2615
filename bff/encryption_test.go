package bff

import (
	"encoding/json"
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/portner/portner/internal/testkit/standin"
)

func encrypted(text string, alg jose.KeyAlgorithm, key any) string {
	encrypter, _ := jose.NewEncrypter(jose.A256GCM, jose.Recipient{Algorithm: alg, Key: key}, nil)
	sealed, _ := encrypter.Encrypt([]byte(text))
	compact, _ := sealed.CompactSerialize()
	return compact
}

func TestEncryptedTokens(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		broker, ours := r.withStaff("decryption_key: ${KEY}"), standin.ClientKey().Public()
		rules := broker.Rules()
		issue := func(wrap func(signed string) string) {
			broker.Adjust(func(r *standin.Rules) {
				r.Forge = func(claims standin.Object) string { return wrap(rules.Sign(claims)) }
			})
		}
		forUs := func(text string) string { return encrypted(text, jose.RSA_OAEP_256, ours) }
		for says, wrap := range map[string]func(string) string{
			"it is not encrypted": func(signed string) string { return signed },
			"does not open it":    func(signed string) string { return encrypted(signed, jose.RSA_OAEP, standin.SpareKey().Public()) },
			"neither RSA-OAEP":    func(signed string) string { return encrypted(signed, jose.RSA1_5, ours) },
			"ID token: invalid sig": func(signed string) string {
				return forUs(standin.Sign(payloadOf(t, signed), jose.RS256, standin.SpareKey(), rules.KeyID))
			},
		} {
			issue(wrap)
			equal(t, says, r.browser().Login(staff, "staff").URL.Path, ownErrorPage)
			contains(t, r.log.String(), says)
		}

		issue(forUs)
		broker.Adjust(func(r *standin.Rules) {
			r.SignUserinfo = func(claims standin.Object) string { plain, _ := json.Marshal(claims); return forUs(string(plain)) }
		})
		b, other := r.loggedIn(staff, "staff"), r.loggedIn(staff, "guest")
		time.Sleep(untilDue)
		equal(t, "from userinfo", b.Is(staff).User["email"], "staff@library.example")
		issue(func(signed string) string { return encrypted(signed, jose.RSA_OAEP, standin.SpareKey().Public()) })
		time.Sleep(untilDue)
		b.Is(staff)
		contains(t, r.log.String(), "nothing is taken from a refresh's ID token")
		equal(t, "after a logout with the signed token as its hint", b.Visit("/auth/logout").URL.String(), afterLogout)

		notice := forUs(rules.Sign(logoutClaims(broker, set("sub", "sub-guest"))))
		equal(t, "a logout token", r.browser().PostForm("/auth/backchannel-logout/staff", url.Values{"logout_token": {notice}}).Status, http.StatusOK)
		other.Is(anonymous)
	}, "KEY="+standin.PrivatePEM(standin.ClientKey()))
}

func TestAPlainIDTokenAtARefreshIsStillJudged(t *testing.T) {
	eachOnce(t, map[string]func(standin.Object){
		"sub": set("sub", "sub-guest"), "groups": set("groups", []string{"none"}),
	}, func(_ *testing.T, r *rig, change func(standin.Object)) {
		broker := r.withStaff("decryption_key: ${KEY}", "claims_from: [id_token]", "require: {groups: desk}")
		sign := broker.Rules().Sign
		issue := func(forge func(standin.Object) string) {
			broker.Adjust(func(r *standin.Rules) {
				r.Forge = func(claims standin.Object) string { claims["groups"] = []string{"desk"}; return forge(claims) }
			})
		}
		issue(func(claims standin.Object) string {
			return encrypted(sign(claims), jose.RSA_OAEP_256, standin.ClientKey().Public())
		})
		b := r.loggedIn(staff, "staff")
		issue(sign)
		time.Sleep(untilDue)
		b.Is(staff)
		issue(func(claims standin.Object) string { change(claims); return sign(claims) })
		time.Sleep(untilDue)
		b.Is(anonymous)
	}, "KEY="+standin.PrivatePEM(standin.ClientKey()))
}
