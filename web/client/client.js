// Portner's browser client. Tokens are kept in memory only.
// This file is also /auth/client.js, so it imports nothing.

/**
 * @typedef {object} Session
 * @property {boolean} isLoggedIn
 * @property {string} type "anonymous", "unilogin", "adgangsplatformen" or another provider's id
 * @property {string} [expires] when the access token ends, in ISO 8601
 * @property {string} [refresh_expires] when the session ends unless it is used
 * @property {string} [idle_expires] when the idle timeout can end it, as of this answer
 * @property {{name?: string, username?: string, sub?: string, email?: string, [field: string]: unknown}} [user]
 * @property {{sub: string, uniid: string, institutionIds: string[]}} [uniLoginUserInfo]
 * @property {string} [adgangsplatformenUserToken]
 * @property {string} [adgangsplatformenLibraryToken]
 * @property {string} [accessToken]
 */

const NEAR_EXPIRY_MS = 30_000;
// The library token's expiry is not known here, so nothing is kept for long.
const MAX_AGE_MS = 300_000;
const MIN_AGE_MS = 2_000;
const TIMEOUT_MS = 20_000;
const RETRY_MS = 5_000;
// What a tab tells the others when the same user may have new claims.
const REFRESHED = "refreshed";

/** @type {{session: Session, typeCookie: string, staleAt: number, endsAt: number} | undefined} */
let known;
/** @type {Promise<Session> | undefined} */
let loading;
/** @type {AbortController | undefined} stops the latest request for the session */
let asking;
let leaving = false;
let rechecks = 0;
let retryAt = Infinity;
/** @type {Set<(session: Session) => void>} */
const listeners = new Set();
/** @type {BroadcastChannel | undefined} */
let tabs;

const inBrowser = () => typeof document !== "undefined";

/**
 * A server would share the variables above among all its users.
 * @returns {void}
 */
function needBrowser() {
  if (!inBrowser()) throw new Error("portner-client needs a browser; on a server, use portner-client/server");
}

/** @returns {string} the cookie `<cookie_name>:type`, whatever that name is */
function typeCookie() {
  return Array.from(document.cookie.matchAll(/(?:^|; )[\w-]+:type=([^;]*)/g), (match) => match[1]).join();
}

/**
 * Tells one login from the next, without any token.
 * @param {Session} session
 * @returns {string}
 */
function who(session) {
  // A patron may have no name; their token's end is then what differs.
  return JSON.stringify([session.type, session.user, session.type === "adgangsplatformen" && session.expires]);
}

/**
 * @param {Session} session
 * @param {number} serverNow times are compared with the server's clock, since a school computer's may be wrong
 * @returns {void}
 */
function remember(session, serverNow) {
  /** @type {(time: string | undefined) => number} */
  const left = (time) => (time ? Date.parse(time) - serverNow : Infinity);
  const earlier = known?.session;
  const tokenLeft = left(session.expires);
  const usableFor = Math.min(tokenLeft - Math.min(NEAR_EXPIRY_MS, tokenLeft / 4), MAX_AGE_MS);
  known = {
    session,
    typeCookie: typeCookie(),
    staleAt: Date.now() + Math.max(usableFor, MIN_AGE_MS),
    endsAt: Date.now() + Math.max(left(session.refresh_expires), 0) + MIN_AGE_MS,
  };
  if (!earlier || who(earlier) !== who(session)) tabs?.postMessage(who(session));
  for (const listener of listeners) queueMicrotask(() => listener(session));
}

/**
 * Safari has AbortSignal.timeout only from 16.
 * @param {string} path
 * @returns {AbortController}
 */
function timeLimit(path) {
  const limit = new AbortController();
  setTimeout(() => limit.abort(new DOMException(`${path} took too long`, "TimeoutError")), TIMEOUT_MS);
  return limit;
}

/** @returns {Promise<Session>} */
async function load() {
  for (let tries = 1; ; tries++) {
    const [before, rechecksBefore] = [typeCookie(), rechecks];
    retryAt = Date.now() + RETRY_MS;
    asking = timeLimit("/auth/session");
    try {
      const response = await fetch("/auth/session", { cache: "no-store", signal: asking.signal });
      if (!response.ok) throw new Error(`/auth/session answered ${response.status}`);
      const session = /** @type {Session} */ (await response.json());
      // Another tab logged in or out while this answer was on its way.
      const overtaken =
        rechecks !== rechecksBefore || (typeCookie() !== before && (typeCookie() || "anonymous") !== session.type);
      if (!asking || (overtaken && tries < 3)) continue;
      retryAt = Infinity;
      remember(session, Date.parse(response.headers.get("Date") ?? "") || Date.now());
      return session;
    } catch (error) {
      if (asking) throw error;
    }
  }
}

/**
 * Gives up an answer that is on its way, which may be from before a refresh. `load` then asks again.
 * @returns {void}
 */
function startOver() {
  asking?.abort();
  asking = undefined;
  recheck();
}

/**
 * Returns the session. It is cached until its token nears expiry, and callers
 * at the same moment share one request. It rejects in an outage, which is not a logout.
 * @param {{fresh?: boolean}} [options] `fresh` asks the gateway in any case
 * @returns {Promise<Session>}
 */
export async function getSession({ fresh = false } = {}) {
  needBrowser();
  tabs ??= watch();
  if (known && !fresh && !loading && Date.now() < known.staleAt && known.typeCookie === typeCookie()) {
    return known.session;
  }
  loading ??= load().finally(() => (loading = undefined));
  return loading;
}

/**
 * Has the gateway ask the provider anew, and gives every tab the user's new claims. With no session it
 * returns the anonymous one. It rejects if the provider cannot be asked, which is not a logout.
 * @returns {Promise<Session>}
 */
export async function refreshSession() {
  needBrowser();
  tabs ??= watch();
  const response = await fetch("/auth/refresh", { method: "POST", signal: timeLimit("/auth/refresh").signal });
  if (!response.ok && response.status !== 401) throw new Error(`/auth/refresh answered ${response.status}`);
  tabs.postMessage(REFRESHED);
  // This answer is not used either: a logout may have overtaken it.
  startOver();
  return getSession();
}

/**
 * Calls `listener` with the session, and again whenever it changes, here or in another tab.
 * In an outage, and on a server, it is not called.
 * @param {(session: Session) => void} listener
 * @returns {() => void} a function that unsubscribes
 */
export function subscribe(listener) {
  if (!inBrowser()) return () => {};
  let last = "";
  /** @type {(session: Session) => void} */
  const notify = (session) => {
    const current = JSON.stringify(session);
    if (!listeners.has(notify) || current === last) return;
    last = current;
    listener(session);
  };
  listeners.add(notify);
  getSession().then(notify, () => {}); // After a failure, the watch below tries again.
  return () => void listeners.delete(notify);
}

/**
 * Returns the user's own token, else the library's. There is none where the
 * gateway does not expose tokens.
 * @returns {Promise<string | undefined>}
 */
export async function getToken() {
  const session = await getSession();
  return session.adgangsplatformenUserToken ?? session.accessToken ?? session.adgangsplatformenLibraryToken;
}

/**
 * `fetch` with the bearer token. After a 401 it tries once more, if there is a
 * newer token for the same user.
 * @param {RequestInfo | URL} input
 * @param {RequestInit} [init]
 * @returns {Promise<Response>}
 */
export async function fetchWithToken(input, init) {
  needBrowser();
  const request = new Request(input, init);
  if (request.headers.has("Authorization")) return fetch(request);
  /** @type {(token: string | undefined) => Promise<Response>} */
  const send = (token) => {
    const copy = request.clone();
    if (token) copy.headers.set("Authorization", `Bearer ${token}`);
    return fetch(copy);
  };
  const [session, token] = await Promise.all([getSession(), getToken()]);
  const response = await send(token);
  if (response.status !== 401) return response;
  const newest = await getSession({ fresh: true }).catch(() => session);
  const newToken = newest === session ? token : await getToken();
  return who(newest) === who(session) && newToken !== token ? send(newToken) : response;
}

/**
 * Goes to a provider's login, or to the page for choosing one.
 * @param {{provider?: string, returnTo?: string, params?: Record<string, string>}} [options] `returnTo`
 * defaults to this page. Of `params`, a provider gets those that its `login_params` names.
 * @returns {void}
 */
export function login({ provider, returnTo, params } = {}) {
  needBrowser();
  returnTo ??= location.pathname + location.search + location.hash;
  const path = provider ? `/auth/login/${encodeURIComponent(provider)}` : "/auth/login";
  location.assign(`${path}?${new URLSearchParams({ ...params, returnTo }).toString()}`);
}

/**
 * Logs out. It navigates, since the provider may need to see the browser.
 * @param {{everywhere?: boolean}} [options] `everywhere` also ends the user's other sessions at this site
 * @returns {void}
 */
export function logout({ everywhere = false } = {}) {
  needBrowser();
  if (!everywhere) return location.assign("/auth/logout");
  const form = Object.assign(document.createElement("form"), { method: "post", action: "/auth/logout", hidden: true });
  form.append(Object.assign(document.createElement("input"), { name: "everywhere", value: "true" }));
  document.body.appendChild(form).submit();
}

/** @returns {void} */
function recheck() {
  rechecks++;
  if (known) known.staleAt = 0;
  // The page may be on its way to the provider's logout, which a listener that navigates would cut short.
  if (listeners.size > 0 && !leaving) getSession().catch(() => {});
}

/**
 * Starts to follow the session, at its first use. It does not poll a gateway that
 * answers, so a forgotten tab does not keep a session alive.
 * @returns {BroadcastChannel} where each tab says whose session it has seen
 */
function watch() {
  setInterval(() => {
    if (loading) return;
    if (!known || known.typeCookie !== typeCookie() || Date.now() > Math.min(known.endsAt, retryAt)) recheck();
  }, 1000);
  document.addEventListener("visibilitychange", () => document.hidden || recheck());
  addEventListener("beforeunload", () => {
    leaving = true;
    setTimeout(() => (leaving = false), TIMEOUT_MS); // The navigation may be called off.
  });
  addEventListener("pageshow", (event) => {
    leaving = false;
    if (event.persisted) recheck();
  });
  const channel = new BroadcastChannel("portner");
  channel.addEventListener("message", (event) => {
    if (event.data === REFRESHED) startOver();
    else if (known ? event.data !== who(known.session) : loading) recheck();
  });
  return channel;
}
