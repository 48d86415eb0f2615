// Holds the requests that Next.js makes to itself to Portner's rules.
import { NextResponse } from "next/server.js";

// Next copies a request's headers to those that it makes on its behalf. So each request gets
// this mark, and one that comes with it is asked about. A visitor who sends it gains only the question.
const MARK = "x-portner-passed-proxy";
const TIMEOUT_MS = 10_000;

/**
 * Returns the base URL of the request's site. It is one from the settings, since a
 * visitor who could name the server to ask would choose the answer.
 * @param {Headers} headers
 * @returns {URL}
 */
function siteOf(headers) {
  const baseUrls = process.env.PORTNER_BASE_URL?.match(/[^\s,]+/g);
  if (!baseUrls) throw new Error("PORTNER_BASE_URL is not set");
  const host = headers.get("x-forwarded-host")?.toLowerCase();
  const site = baseUrls.map((text) => httpUrl("PORTNER_BASE_URL", text)).find((url) => url.host === host);
  if (!site) throw new Error("the request's X-Forwarded-Host is not the host of PORTNER_BASE_URL");
  return site;
}

/**
 * @param {string} variable
 * @param {string} text
 * @returns {URL}
 */
function httpUrl(variable, text) {
  const url = /^https?:\/\//i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
  if (url && !url.username && !url.password) return url;
  throw new Error(`${variable} must be an http or https URL, with no user or password`);
}

/**
 * Returns Portner's verdict on a request: 204, or the status to refuse it with.
 * @param {Request} request
 * @returns {Promise<number>}
 */
async function verdictOn(request) {
  const site = siteOf(request.headers);
  const internal = process.env.NEXT_PORTNER_URL;
  const question = new URL("/auth/allowed", internal ? httpUrl("NEXT_PORTNER_URL", internal) : site);
  const { pathname, search } = new URL(request.url);
  question.searchParams.set("for", pathname + search);
  const headers = new Headers({ "x-forwarded-host": site.host });
  for (const name of ["cookie", "authorization"]) {
    const value = request.headers.get(name);
    if (value) headers.set(name, value);
  }
  const answer = await fetch(question, { headers, redirect: "manual", cache: "no-store", signal: AbortSignal.timeout(TIMEOUT_MS) });
  await answer.body?.cancel();
  if ([204, 401, 403, 414].includes(answer.status)) return answer.status;
  throw new Error(`${question.origin}${question.pathname} answered ${answer.status}`);
}

/**
 * The app's `proxy`, with no `matcher`. It asks Portner about each page that Next.js fetches from itself
 * for a server action, and refuses it unless Portner says yes. A visitor's own request passes at once.
 * @param {Request} request
 * @returns {Promise<Response>} `ok` unless the request is refused
 */
export async function proxy(request) {
  if (request.headers.has(MARK) || request.headers.has("x-action-forwarded")) {
    const status = await verdictOn(request).catch((error) => {
      const cause = error.cause?.code ? ` (${error.cause.code})` : "";
      console.error(`portner-client: an inner request is refused, since Portner cannot be asked: ${error.message}${cause}`);
      return 503;
    });
    if (status !== 204) return new Response(null, { status, headers: { "cache-control": "no-store" } });
  }
  request.headers.set(MARK, "1");
  return NextResponse.next({ request });
}
