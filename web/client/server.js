// Verifies Portner's identity token. Only public keys are kept between calls.
import { createRemoteJWKSet, errors, jwtVerify } from "jose";

/**
 * The token's claims, with the fields of the session's `user`. Only `provider` and `sub` together identify a user.
 * @typedef {{
 *   iss: string, aud: string, iat: number, exp: number, provider: string, sub?: string,
 *   name?: string, username?: string, email?: string, [claim: string]: unknown,
 * }} Identity
 */

/**
 * @typedef {object} VerifyOptions
 * @property {string | URL} baseUrl the site's base URL, from your own settings and never from the request
 * @property {string} [audience] a service's name; the default, the base URL, is the frontend's
 * @property {string | URL} [keysUrl] where `/auth/jwks.json` is, for a server that cannot reach the base URL
 */

const KEY_LIMITS = { timeoutDuration: 5_000, cacheMaxAge: 300_000 };
const COOLDOWN_MS = 30_000;
const MAX_SITES = 1000;

/** The token is missing, or is not good for this site and audience. Answer 401. */
export class InvalidIdentityError extends Error {
  name = "InvalidIdentityError";
}

/** The site's keys cannot be fetched, so nothing is known of the token. Answer 503, and log no one out. */
export class KeysUnavailableError extends Error {
  name = "KeysUnavailableError";
}

/** @type {Map<string, import("jose").JWTVerifyGetKey>} by site and URL, oldest first */
const keySets = new Map();

/**
 * @param {URL} site
 * @param {URL} url
 * @returns {import("jose").JWTVerifyGetKey}
 */
function newKeySet(site, url) {
  const findKey = createRemoteJWKSet(url, {
    ...KEY_LIMITS,
    cooldownDuration: site.hostname === "localhost" ? 0 : COOLDOWN_MS, // `portner dev` has a new key at each start.
    headers: { "x-forwarded-host": site.host }, // Several sites may share the URL.
  });
  return (header, token) =>
    findKey(header, token).catch((cause) => {
      if (cause instanceof errors.JWKSNoMatchingKey || cause instanceof errors.JWKSMultipleMatchingKeys) throw cause;
      throw new KeysUnavailableError(`cannot get the keys at ${url.origin}${url.pathname}: ${cause.message}`, { cause });
    });
}

/**
 * @param {URL} site
 * @param {URL} url
 * @returns {import("jose").JWTVerifyGetKey}
 */
function keysAt(site, url) {
  const name = `${site.origin} ${url.href}`;
  const keys = keySets.get(name) ?? newKeySet(site, url);
  keySets.set(name, keys);
  if (keySets.size > MAX_SITES) {
    const [oldest] = keySets.keys();
    keySets.delete(oldest);
  }
  return keys;
}

/**
 * @param {string} option
 * @param {string | URL | undefined} value
 * @returns {URL}
 */
function httpUrl(option, value) {
  const text = String(value);
  const url = /^https?:\/\//i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
  if (url && !url.username && !url.password) return url;
  throw new TypeError(`verifyIdentity needs ${option} to be an http or https URL, with no user or password`);
}

/**
 * Returns the user that an identity token names, once its signature, issuer, audience and expiry are checked.
 * @param {string | null | undefined} token `X-Portner-Identity` at a frontend, or the bearer token at a service
 * @param {VerifyOptions} options
 * @returns {Promise<Identity>}
 * @throws {InvalidIdentityError | KeysUnavailableError}
 */
export async function verifyIdentity(token, options) {
  const site = httpUrl("baseUrl", options?.baseUrl);
  const issuer = site.origin;
  const keysUrl = httpUrl("keysUrl", options.keysUrl ?? `${issuer}/auth/jwks.json`);
  const audience = options.audience ?? issuer;
  if (!audience) throw new TypeError("verifyIdentity needs audience to be a service's name, or left out");
  if (!token) throw new InvalidIdentityError("there is no identity token");
  try {
    const checks = { issuer, audience, algorithms: ["ES256"], requiredClaims: ["exp"] };
    return /** @type {Identity} */ ((await jwtVerify(token, keysAt(site, keysUrl), checks)).payload);
  } catch (error) {
    if (!(error instanceof errors.JOSEError)) throw error;
    // jose's error holds the user's claims, so it is not passed on to be logged.
    throw new InvalidIdentityError(`the identity token is not valid: ${error.message}`);
  }
}
