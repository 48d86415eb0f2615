// Which site a request is for, and where its Portner is.

export const TIMEOUT_MS = 10_000;

/**
 * Returns the base URL of the request's site. It is one from the settings, since a
 * visitor who could name the server to ask would choose the answer.
 * @param {Headers} headers
 * @returns {URL}
 */
export function siteOf(headers) {
  const baseUrls = process.env.PORTNER_BASE_URL?.match(/[^\s,]+/g);
  if (!baseUrls) throw new Error("PORTNER_BASE_URL is not set");
  const host = headers.get("x-forwarded-host")?.toLowerCase();
  const site = baseUrls.map((text) => httpUrl("PORTNER_BASE_URL", text)).find((url) => url.host === host);
  if (!site) throw new Error("the request's X-Forwarded-Host is not the host of PORTNER_BASE_URL");
  return site;
}

/**
 * Returns the URL at which this server reaches a path of the site.
 * @param {URL} site
 * @param {string} path begins with a slash
 * @returns {URL}
 */
export function atPortner(site, path) {
  const internal = process.env.NEXT_PORTNER_URL;
  return new URL((internal ? httpUrl("NEXT_PORTNER_URL", internal) : site).origin + path);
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
