/**
 * Returns the session. It is cached until its token nears expiry, and callers
 * at the same moment share one request. It rejects in an outage, which is not a logout.
 * @param {{fresh?: boolean}} [options] `fresh` asks the gateway in any case
 * @returns {Promise<Session>}
 */
export function getSession({ fresh }?: {
    fresh?: boolean;
}): Promise<Session>;
/**
 * Has the gateway ask the provider anew, and gives every tab the user's new claims. With no session it
 * returns the anonymous one. It rejects if the provider cannot be asked, which is not a logout.
 * @returns {Promise<Session>}
 */
export function refreshSession(): Promise<Session>;
/**
 * Calls `listener` with the session, and again whenever it changes, here or in another tab.
 * In an outage, and on a server, it is not called.
 * @param {(session: Session) => void} listener
 * @returns {() => void} a function that unsubscribes
 */
export function subscribe(listener: (session: Session) => void): () => void;
/**
 * Returns the user's own token, else the library's. There is none where the
 * gateway does not expose tokens.
 * @returns {Promise<string | undefined>}
 */
export function getToken(): Promise<string | undefined>;
/**
 * `fetch` with the bearer token. After a 401 it tries once more, if there is a
 * newer token for the same user.
 * @param {RequestInfo | URL} input
 * @param {RequestInit} [init]
 * @returns {Promise<Response>}
 */
export function fetchWithToken(input: RequestInfo | URL, init?: RequestInit): Promise<Response>;
/**
 * Goes to a provider's login, or to the page for choosing one.
 * @param {{provider?: string, returnTo?: string, params?: Record<string, string>}} [options] `returnTo`
 * defaults to this page. Of `params`, a provider gets those that its `login_params` names.
 * @returns {void}
 */
export function login({ provider, returnTo, params }?: {
    provider?: string;
    returnTo?: string;
    params?: Record<string, string>;
}): void;
/**
 * Logs out. It navigates, since the provider may need to see the browser.
 * @param {{everywhere?: boolean}} [options] `everywhere` also ends the user's other sessions at this site
 * @returns {void}
 */
export function logout({ everywhere }?: {
    everywhere?: boolean;
}): void;
export type Session = {
    isLoggedIn: boolean;
    /**
     * "anonymous", "unilogin", "adgangsplatformen" or another provider's id
     */
    type: string;
    /**
     * when the access token ends, in ISO 8601
     */
    expires?: string | undefined;
    /**
     * when the session ends unless it is used
     */
    refresh_expires?: string | undefined;
    /**
     * when the idle timeout can end it, as of this answer
     */
    idle_expires?: string | undefined;
    user?: {
        [field: string]: unknown;
        name?: string;
        username?: string;
        sub?: string;
        email?: string;
    } | undefined;
    uniLoginUserInfo?: {
        sub: string;
        uniid: string;
        institutionIds: string[];
    } | undefined;
    adgangsplatformenUserToken?: string | undefined;
    adgangsplatformenLibraryToken?: string | undefined;
    accessToken?: string | undefined;
};
