/**
 * `fetch` of a path on the site, through Portner and with the visitor's cookies, so that a service gets their token.
 * It follows no redirect, and nothing is cached. It gives up after 10 seconds, unless `init` has a `signal`.
 * @param {string} path such as "/api/orders?page=2"
 * @param {Omit<RequestInit, "cache" | "next" | "redirect">} [init]
 * @returns {Promise<Response>}
 */
export function fetchAsUser(path: string, init?: Omit<RequestInit, "cache" | "next" | "redirect">): Promise<Response>;
