/**
 * @param {Record<string, unknown>} user
 * @param {Claims} claims
 * @returns {boolean}
 */
export function hasClaims(user: Record<string, unknown>, claims: Claims): boolean;
export type Value = string | number | boolean;
export type Claims = Record<string, Value | readonly Value[]>;
