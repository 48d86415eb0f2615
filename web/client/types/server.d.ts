/**
 * Returns the user that an identity token names, once its signature, issuer, audience and expiry are checked.
 * @param {string | null | undefined} token `X-Portner-Identity` at a frontend, or the bearer token at a service
 * @param {VerifyOptions} options
 * @returns {Promise<Identity>}
 * @throws {InvalidIdentityError | KeysUnavailableError}
 */
export function verifyIdentity(token: string | null | undefined, options: VerifyOptions): Promise<Identity>;
/** The token is missing, or is not good for this site and audience. Answer 401. */
export class InvalidIdentityError extends Error {
}
/** The site's keys cannot be fetched, so nothing is known of the token. Answer 503, and log no one out. */
export class KeysUnavailableError extends Error {
}
/**
 * The token's claims, with the fields of the session's `user`. Only `provider` and `sub` together identify a user.
 */
export type Identity = {
    iss: string;
    aud: string;
    iat: number;
    exp: number;
    provider: string;
    sub?: string;
    name?: string;
    username?: string;
    email?: string;
    [claim: string]: unknown;
};
export type VerifyOptions = {
    /**
     * the site's base URL, from your own settings and never from the request
     */
    baseUrl: string | URL;
    /**
     * a service's name; the default, the base URL, is the frontend's
     */
    audience?: string | undefined;
    /**
     * where `/auth/jwks.json` is, for a server that cannot reach the base URL
     */
    keysUrl?: string | URL | undefined;
};
