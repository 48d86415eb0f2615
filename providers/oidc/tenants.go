package oidc

import (
	"errors"
	"slices"
	"strings"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/providers"
)

// tenantPlaceholder is in the issuer of Entra's endpoints for many tenants, who all share its keys.
const tenantPlaceholder = "{tenantid}"

var errNoTenants = errors.New("discovery: the issuer has " + tenantPlaceholder + "; list who may log in under tenants")

// fills reports whether an issuer is a template with one path segment in place of its placeholder.
func fills(template, issuer string) bool {
	before, after, isTemplate := strings.Cut(template, tenantPlaceholder)
	tenant, begins := strings.CutPrefix(issuer, before)
	tenant, ends := strings.CutSuffix(tenant, after)
	return isTemplate && begins && ends && tenant != "" && !strings.Contains(tenant, "/")
}

// issuerOf returns the iss that a token must have.
func (m metadata) issuerOf(claims Claims) string {
	return strings.Replace(m.Issuer, tenantPlaceholder, claims.Text("tid"), 1)
}

// mayHaveIssued checks an iss that comes with no tid.
func (m metadata) mayHaveIssued(issuer string) bool {
	return issuer == m.Issuer || fills(m.Issuer, issuer)
}

// checkTenant is for a token whose signature and iss have been verified.
func (p *flow) checkTenant(claims Claims) error {
	tenant := strings.ToLower(claims.Text("tid"))
	if len(p.Tenants) == 0 || tenant != "" && (p.Tenants[0] == config.AnyTenant || slices.Contains(p.Tenants, tenant)) {
		return nil
	}
	return &providers.Refusal{Reason: "tenant"}
}
