// Matches claims as Portner's rules do: each value as text, whether it came as a string, a number or a boolean.

/** @typedef {string | number | boolean} Value */
/** @typedef {Record<string, Value | readonly Value[]>} Claims */

/**
 * @param {unknown} value
 * @returns {boolean}
 */
const isValue = (value) => ["string", "number", "boolean"].includes(typeof value);

/**
 * @param {Record<string, unknown>} user
 * @param {Claims} claims
 * @returns {boolean}
 */
export function hasClaims(user, claims) {
  // Object.entries would find nothing to ask for in a number or a function, and so admit everyone.
  if (Object.prototype.toString.call(claims) !== "[object Object]") throw new TypeError('requireUser needs an object, such as { groups: "admin" }');
  return Object.entries(claims).every(([name, value]) => {
    const wanted = [value].flat();
    if (!wanted.every(isValue)) throw new TypeError(`requireUser needs ${name} to be a text, a number, a boolean or a list of them`);
    return wanted.some((one) => matches(name, itemsOf(user[name]), String(one))) && (name !== "email" || hasVerifiedEmail(user));
  });
}

/**
 * Returns a claim's value, those of a list, or the keys of an object.
 * @param {unknown} claim
 * @returns {string[]}
 */
function itemsOf(claim) {
  if (!claim || typeof claim !== "object" || Array.isArray(claim)) return [claim].flat().filter(isValue).map(String);
  return Object.entries(claim).flatMap(([key, value]) => (value === null || value === false ? [] : [key]));
}

/**
 * @param {string} name
 * @param {string[]} held
 * @param {string} wanted
 * @returns {boolean}
 */
function matches(name, held, wanted) {
  if (name === "email") {
    const lower = (/** @type {string} */ text) => text.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
    return held.some((address) => lower(wanted.startsWith("*@") ? address.replace(/^[^@]+@/, "*@") : address) === lower(wanted));
  }
  if (name !== "scope" && name !== "scp") return held.includes(wanted);
  const words = held.join(" ").split(" ");
  return wanted.split(" ").every((word) => word !== "" && words.includes(word));
}

/**
 * Anyone can type in another's address. A rule sees the provider's word on that, but the token has it only if it is asked for.
 * @param {Record<string, unknown>} user
 * @returns {boolean}
 */
function hasVerifiedEmail(user) {
  if (user.email_verified === undefined) throw new Error("requireUser matches email only beside email_verified: list that in the provider's claims, or use a rule");
  return String(user.email_verified).toLowerCase() === "true";
}
