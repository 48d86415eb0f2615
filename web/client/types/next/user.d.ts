/**
 * Returns the user, or null for a visitor who is not logged in. It rejects where it cannot know, as in an outage.
 * @returns {Promise<Identity | null>}
 */
export function getUser(): Promise<Identity | null>;
/**
 * Returns the user. It sends an anonymous visitor to the login and back, and refuses a user who lacks one of the claims.
 * Like Next's `redirect`, it does both by throwing, so call it outside `try`.
 * @param {import("./claims.js").Claims} [claims] as in a rule's `require`: of a list, one value will do
 * @returns {Promise<Identity>}
 */
export function requireUser(claims?: import("./claims.js").Claims): Promise<Identity>;
export type Identity = import("../server.js").Identity;
