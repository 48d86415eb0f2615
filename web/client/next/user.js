// The visitor, as Portner's identity token names them.
import { verifyIdentity } from "../server.js";
import { hasClaims } from "./claims.js";
import { RETURN_TO } from "./proxy.js";
import { requestHeaders } from "./request.js";
import { atPortner, siteOf } from "./site.js";

/** @typedef {import("../server.js").Identity} Identity */

// With ".js", Next cannot build a route handler. Without it, plain Node cannot load this file, unless the import is late.
const navigation = () => import("next/navigation");

/**
 * Returns the user, or null for a visitor who is not logged in. It rejects where it cannot know, as in an outage.
 * @returns {Promise<Identity | null>}
 */
export async function getUser() {
  const headers = await requestHeaders();
  const site = siteOf(headers);
  const token = headers.get("x-portner-identity");
  if (token) return verifyIdentity(token, { baseUrl: site, keysUrl: atPortner(site, "/auth/jwks.json") });
  if (headers.get("x-portner-type") === "anonymous") return null;
  throw new Error("Portner sent a user with no identity token: set identity_token: true, or if it is set, see Portner's log for an outage");
}

/**
 * Returns the user. It sends an anonymous visitor to the login and back, and refuses a user who lacks one of the claims.
 * Like Next's `redirect`, it does both by throwing, so call it outside `try`.
 * @param {import("./claims.js").Claims} [claims] as in a rule's `require`: of a list, one value will do
 * @returns {Promise<Identity>}
 */
export async function requireUser(claims = {}) {
  const user = await getUser();
  if (!user) return toLogin(await requestHeaders());
  return hasClaims(user, claims) ? user : refuse();
}

/**
 * @param {Headers} headers
 * @returns {Promise<never>}
 */
async function toLogin(headers) {
  const { redirect } = await navigation();
  const returnTo = headers.get(RETURN_TO);
  if (!returnTo) throw new Error("requireUser needs the proxy of portner-client/next in proxy.ts, with no matcher");
  return redirect(`${siteOf(headers).origin}/auth/login?${new URLSearchParams({ returnTo })}`);
}

/** @returns {Promise<never>} */
async function refuse() {
  const { forbidden, notFound, unstable_rethrow } = await navigation();
  try {
    forbidden();
  } catch (error) {
    unstable_rethrow(error); // It returns if the app has not turned on authInterrupts.
  }
  return notFound();
}
