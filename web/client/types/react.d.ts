/** @typedef {import("./client.js").Session} Session */
/**
 * Returns the session, and renders again when it changes, here or in another tab. It is undefined
 * at the first render, so the server's HTML and the browser's agree. An outage leaves it as it is.
 * @returns {Session | undefined}
 */
export function useSession(): Session | undefined;
export type Session = import("./client.js").Session;
