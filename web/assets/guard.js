// Reloads the page when its user's session ends or becomes another's, and warns
// before it ends for want of use. Only the gateway's word counts: never this
// computer's clock, and never a request that failed.
import { hidePage, showPage } from "/auth/assets/cover.js";
import { closeDialog, showDialog } from "/auth/assets/idle-dialog.js";

/**
 * @typedef {object} State
 * @property {string} login tells one session from the next; empty without one
 * @property {{warnIn: number, endsIn: number, dialog?: import("./idle-dialog.js").Look}} [idle] in milliseconds from now
 */

const ASK_MS = 5_000;
const ASK_HIDDEN_MS = 60_000;
const ASK_WARNING_MS = 1_000;
const KEEP_ALIVE_MS = 60_000;
const TIMEOUT_MS = 10_000;
// A reload would cut short a logout that this page has begun. This outlasts the gateway's wait for a provider.
const LEAVING_MS = 5_000;

/** The login that this page shows. A page with none takes the first that comes. */
let owner = markedLogin();
let ended = false;
let questions = 0;
let timer = 0;
let leavingUntil = 0;
let keepAliveAt = 0;
let lastType = typeCookie();
let tabs = joinTabs();

/** @returns {string} the login that the gateway served this page to, if it said so */
function markedLogin() {
  const [load] = /** @type {PerformanceNavigationTiming[]} */ (performance.getEntriesByType("navigation"));
  // A cache may answer each reload with the same old page, which would make a loop.
  if (!load || load.type === "reload") return "";
  // eslint-disable-next-line baseline/use-baseline -- Without it, the page has no mark.
  return load.serverTiming?.find(({ name }) => name === "portner-login")?.description ?? "";
}

/** @returns {string} the cookie `<cookie_name>:type`, whatever that name is */
function typeCookie() {
  return Array.from(document.cookie.matchAll(/(?:^|; )[\w-]+:type=([^;]*)/g), (match) => match[1]).join();
}

/** @returns {BroadcastChannel} where each tab says which login it has seen */
function joinTabs() {
  const channel = new BroadcastChannel("portner-guard");
  channel.addEventListener("message", (event) => event.data === owner || check());
  return channel;
}

/** @returns {void} */
function reload() {
  clearTimeout(timer);
  if (performance.now() < leavingUntil) {
    timer = setTimeout(reload, leavingUntil - performance.now());
    return;
  }
  history.replaceState(null, "", location.href); // Or the answer to a form would be posted again, as the next user.
  location.reload();
}

/**
 * @param {string} url
 * @param {RequestInit} init
 * @returns {Promise<Response>}
 */
function fetchInTime(url, init) {
  const limit = new AbortController(); // Safari has AbortSignal.timeout only from 16.
  setTimeout(() => limit.abort(), TIMEOUT_MS);
  return fetch(url, { ...init, signal: limit.signal });
}

/** @returns {Promise<State | undefined>} nothing, unless it was the gateway that answered */
async function ask() {
  try {
    const url = `/auth/guard.json?lang=${encodeURIComponent(document.documentElement.lang)}`;
    const response = await fetchInTime(url, { cache: "no-store" });
    const state = /** @type {State} */ (await response.json());
    return response.ok && typeof state.login === "string" ? state : undefined;
  } catch {
    return undefined;
  }
}

/** @returns {boolean} whether the page is in use although it makes no requests, as a player is */
function isKeptAlive() {
  return document.querySelector('[data-portner-keepalive]:not([data-portner-keepalive="false"])') !== null;
}

/** @returns {Promise<void>} */
async function check() {
  if (ended) return;
  clearTimeout(timer);
  const question = ++questions;
  const state = await ask();
  if (question !== questions) return;

  if (state && state.login !== owner) {
    tabs.postMessage(state.login);
    if (owner) {
      ended = true;
      closeDialog();
      hidePage(); // The reload may be slow, or the page may ask to stay.
      return reload();
    }
    owner = state.login;
  }
  if (state) showPage(); // A page that Back has restored may be the last user's.
  const kept = isKeptAlive() ? state?.idle : undefined;
  if (kept && performance.now() >= keepAliveAt) {
    await keepAlive();
    // Long before the end, since a browser lets a hidden tab's timers run late.
    keepAliveAt = performance.now() + Math.min(KEEP_ALIVE_MS, Math.max(kept.endsIn / 4, ASK_WARNING_MS));
    return question === questions ? check() : undefined;
  }
  if (state?.idle?.dialog && !kept) showDialog(state.idle.dialog, state.idle.endsIn, stay);
  else if (state) closeDialog();
  const untilWarning = state?.idle?.dialog ? ASK_WARNING_MS : (state?.idle?.warnIn ?? Infinity);
  const untilKeepAlive = kept ? keepAliveAt - performance.now() : Infinity;
  timer = setTimeout(check, Math.min(untilWarning, untilKeepAlive, document.hidden || !owner ? ASK_HIDDEN_MS : ASK_MS));
}

/** @returns {Promise<boolean>} whether the gateway heard */
async function keepAlive() {
  const response = await fetchInTime("/auth/keepalive", { method: "POST" }).catch(() => undefined);
  return response?.status === 204 || response?.status === 401;
}

/** @returns {Promise<void>} once the dialog has closed, or should say that it could not */
async function stay() {
  if (await keepAlive()) await check();
}

setInterval(() => {
  if (typeCookie() === lastType) return;
  lastType = typeCookie();
  void check();
}, 500);
document.addEventListener("visibilitychange", () => document.hidden || check());
addEventListener("online", check);
addEventListener("beforeunload", () => (leavingUntil = performance.now() + LEAVING_MS));
// A page that comes back from the back/forward cache stays covered until the gateway has answered.
addEventListener("pagehide", () => {
  questions++;
  clearTimeout(timer);
  tabs.close(); // A message would throw this page out of that cache.
  if (owner) hidePage();
});
addEventListener("pageshow", (event) => {
  if (!event.persisted) return;
  leavingUntil = 0;
  tabs = joinTabs();
  if (ended) reload();
  else void check();
});
if (owner) tabs.postMessage(owner);
void check();
