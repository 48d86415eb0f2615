/**
 * Returns the base URL of the request's site. It is one from the settings, since a
 * visitor who could name the server to ask would choose the answer.
 * @param {Headers} headers
 * @returns {URL}
 */
export function siteOf(headers: Headers): URL;
/**
 * Returns the URL at which this server reaches a path of the site.
 * @param {URL} site
 * @param {string} path begins with a slash
 * @returns {URL}
 */
export function atPortner(site: URL, path: string): URL;
export const TIMEOUT_MS: 10000;
