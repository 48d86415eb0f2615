import { headers } from "next/headers.js";
import { connection } from "next/server.js";

/**
 * Returns the headers of the request that is being served. It fails in `"use cache"`, whose result all visitors would share.
 * @returns {Promise<Headers>}
 */
export async function requestHeaders() {
  await connection(); // Under cacheComponents, nothing before this may read the clock.
  const all = await headers();
  if (all.has("x-portner-type")) return all;
  throw new Error("the request has not come through Portner: open the site at Portner's address, not at the app's");
}
