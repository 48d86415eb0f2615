// npm's oidc-provider, with the clients in $CLIENTS and a login page of two links.
// With $HEAD, that page begins with it, and a logout asks nothing. $REFRESH_SECONDS is told as Keycloak tells it.
// With $SSO, a user who is logged in is asked nothing for another client.
// $STRICT names what it demands, of ps256, dpop, and fapi2, which is both and more.
import { generateKeyPairSync, randomBytes } from "node:crypto";
import { createServer } from "node:http";
import Provider, { errors } from "oidc-provider";
import { dpopAPI } from "./dpop-api.js";

const issuer = new URL(process.env.ISSUER);
const key = (type, options) => generateKeyPairSync(type, options).privateKey.export({ format: "jwk" });
const { HEAD, ACCESS_SECONDS, REFRESH_SECONDS, SSO, STRICT = "" } = process.env;
const demands = (what) => STRICT === what || STRICT === "fapi2";
const algorithms = ["PS256", "ES256", "EdDSA"];

function logoutSource(ctx, form) {
  ctx.body = `${form}<input type="hidden" form="op.logoutForm" name="logout" value="yes"><script>document.forms[0].submit()</script>`;
}

const provider = new Provider(issuer.origin, {
  clients: JSON.parse(process.env.CLIENTS),
  jwks: { keys: [key("rsa", { modulusLength: 2048 }), key("ec", { namedCurve: "P-256" })] },
  cookies: { keys: ["only for this test"] },
  claims: { openid: ["sub", "has_license"], profile: ["name", "groups", "picture"] },
  scopes: ["openid", "offline_access", "read"],
  conformIdTokenClaims: false,
  findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, name: "Test Bruger", groups: ["desk"], picture: "/me.png", has_license: "true" }) }),
  extraTokenClaims: () => ({ uniid: "pupil0001", institution_ids: "[101047]" }),
  issueRefreshToken: () => true,
  rotateRefreshToken: true,
  enabledJWA: demands("ps256") ? { clientAuthSigningAlgValues: algorithms, requestObjectSigningAlgValues: algorithms, idTokenSigningAlgValues: algorithms } : {},
  assertJwtClientAuthClaimsAndHeader(_, { iat, exp, aud }) {
    if (exp - iat > 60 || (demands("fapi2") && aud !== issuer.origin)) throw new errors.InvalidClientAuth("the assertion lasts too long, or is for another");
  },
  pkce: { required: () => true },
  ttl: { AccessToken: Number(ACCESS_SECONDS ?? 3), IdToken: 600, RefreshToken: Number(REFRESH_SECONDS ?? 600), Grant: 600, Session: 600, Interaction: 600 },
  features: {
    devInteractions: { enabled: false },
    clientCredentials: { enabled: true },
    introspection: { enabled: true },
    revocation: { enabled: true },
    rpInitiatedLogout: HEAD === undefined ? {} : { logoutSource },
    backchannelLogout: { enabled: true },
    pushedAuthorizationRequests: { enabled: true, requirePushedAuthorizationRequests: process.env.PAR === "required" || demands("fapi2") },
    fapi: demands("fapi2") ? { enabled: true, profile: "2.0" } : {},
    dPoP: demands("dpop") ? { enabled: true, nonceSecret: randomBytes(32), requireNonce: () => true } : {},
    requestObjects: { request: true },
    encryption: { enabled: true },
    jwtUserinfo: { enabled: true },
  },
});
provider.use(async (ctx, next) => {
  await next();
  if (REFRESH_SECONDS && ctx.body?.refresh_token) ctx.body.refresh_expires_in = Number(REFRESH_SECONDS);
});
provider.on("grant.success", (ctx) => console.log("granted", ctx.oidc.params.grant_type));
for (const event of ["refresh_token.destroyed", "backchannel.success", "end_session.success", "pushed_authorization_request.success"]) {
  provider.on(event, () => console.log(event));
}
for (const event of ["grant.error", "authorization.error", "server_error", "backchannel.error"]) {
  provider.on(event, (_, error) => console.log(event, error));
}

async function interact(request, response) {
  const { params, session } = await provider.interactionDetails(request, response);
  const accountId = new URL(request.url, issuer).searchParams.get("as") ?? (SSO && session?.accountId);
  if (!accountId) {
    response.setHeader("Content-Type", "text/html");
    return response.end(`${HEAD ?? ""}<a id="user" href="${request.url}?as=user-1">Log in</a> <a id="other" href="${request.url}?as=user-2">Another</a>`);
  }
  const grant = new provider.Grant({ accountId, clientId: params.client_id });
  grant.addOIDCScope(params.scope);
  await provider.interactionFinished(request, response, { login: { accountId }, consent: { grantId: await grant.save() } });
}

// An API in this process can look its opaque tokens up.
const api = dpopAPI(async (token) => (await provider.AccessToken.find(token)) ?? provider.ClientCredentials.find(token));
const routes = { interaction: interact, api };
const serve = provider.callback();
createServer((request, response) => (routes[request.url.split("/")[1]] ?? serve)(request, response)).listen(issuer.port, issuer.hostname);
