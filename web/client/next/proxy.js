// Holds the requests that Next.js makes to itself to Portner's rules.
import { NextResponse } from "next/server.js";
import { atPortner, siteOf, TIMEOUT_MS } from "./site.js";

// Next copies a request's headers to those that it makes on its behalf. So each request gets
// this mark, and one that comes with it is asked about. A visitor who sends it gains only the question.
const MARK = "x-portner-passed-proxy";
/** Tells `requireUser` the page, which Next tells no server component. */
export const RETURN_TO = "x-portner-return-to";

/**
 * Returns Portner's verdict on a request: 204, or the status to refuse it with.
 * @param {Request} request
 * @returns {Promise<number>}
 */
async function verdictOn(request) {
  const site = siteOf(request.headers);
  const question = atPortner(site, "/auth/allowed");
  const { pathname, search } = new URL(request.url);
  question.searchParams.set("for", pathname + search);
  question.searchParams.set("for_method", request.method);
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
 * Returns the page that the visitor is on. A login ends with a GET, which a form's route may not take.
 * @param {Request} request
 * @returns {string}
 */
function pageOf({ method, url, headers }) {
  const isForm = method !== "GET" && method !== "HEAD" && !headers.has("next-action");
  const referrer = headers.get("referer") ?? "";
  const fromSite = URL.canParse(referrer) && new URL(referrer).host === headers.get("x-forwarded-host");
  const { pathname, search } = new URL(isForm && fromSite ? referrer : url);
  return pathname + search;
}

/**
 * The app's `proxy`, with no `matcher`. It asks Portner about each page that Next.js fetches from itself
 * for a server action, and refuses it unless Portner says yes. A visitor's own request passes at once.
 * @param {Request} request
 * @returns {Promise<Response>} `ok` unless the request is refused
 */
export async function proxy(request) {
  if (request.headers.has(MARK) || request.headers.has("x-action-forwarded")) {
    // An action has redirected to one of Portner's routes. With no page from here, the browser goes there itself.
    if (/^\/auth\/log(in|out)(\/|$)/.test(new URL(request.url).pathname)) return new Response(null, { status: 404 });
    const status = await verdictOn(request).catch((error) => {
      const cause = error.cause?.code ? ` (${error.cause.code})` : "";
      console.error(`portner-client: an inner request is refused, since Portner cannot be asked: ${error.message}${cause}`);
      return 503;
    });
    if (status !== 204) return new Response(null, { status, headers: { "cache-control": "no-store" } });
  }
  request.headers.set(MARK, "1");
  request.headers.set(RETURN_TO, pageOf(request));
  return NextResponse.next({ request });
}
