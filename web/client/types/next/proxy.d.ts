/**
 * The app's `proxy`, with no `matcher`. It asks Portner about each page that Next.js fetches from itself
 * for a server action, and refuses it unless Portner says yes. A visitor's own request passes at once.
 * @param {Request} request
 * @returns {Promise<Response>} `ok` unless the request is refused
 */
export function proxy(request: Request): Promise<Response>;
/** Tells `requireUser` the page, which Next tells no server component. */
export const RETURN_TO: "x-portner-return-to";
