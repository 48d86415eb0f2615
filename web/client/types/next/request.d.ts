/**
 * Returns the headers of the request that is being served. It fails in `"use cache"`, whose result all visitors would share.
 * @returns {Promise<Headers>}
 */
export function requestHeaders(): Promise<Headers>;
