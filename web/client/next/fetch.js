import { requestHeaders } from "./request.js";
import { atPortner, siteOf, TIMEOUT_MS } from "./site.js";

// A URL parser reads \ as /, drops tabs and newlines, and resolves "..". An id from a visitor could so lead to another path.
const MISLEADING = /^\/\/|[\\\p{Cc}]|\/(\.|%2e){2} *(\/|$)/iu;
// Next's own options could overrule no-store.
const FIXED = /** @type {const} */ ({ redirect: "manual", cache: "no-store", next: undefined });

/**
 * `fetch` of a path on the site, through Portner and with the visitor's cookies, so that a service gets their token.
 * It follows no redirect, and nothing is cached. It gives up after 10 seconds, unless `init` has a `signal`.
 * @param {string} path such as "/api/orders?page=2"
 * @param {Omit<RequestInit, "cache" | "next" | "redirect">} [init]
 * @returns {Promise<Response>}
 */
export async function fetchAsUser(path, init = {}) {
  if (typeof path !== "string" || !path.startsWith("/") || MISLEADING.test(path.split(/[?#]/)[0])) {
    throw new TypeError('fetchAsUser needs a path on the site, such as "/api/orders", with no "..", backslash or control character');
  }
  const visitors = await requestHeaders();
  const site = siteOf(visitors);
  const headers = new Headers(init.headers);
  headers.set("x-forwarded-host", site.host);
  headers.set("cookie", visitors.get("cookie") ?? "");
  const signal = init.signal ?? AbortSignal.timeout(TIMEOUT_MS);
  return fetch(atPortner(site, path), { ...init, headers, signal, ...FIXED });
}
