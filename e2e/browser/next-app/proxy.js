import { proxy as portner } from "portner-client/next";

/** @param {Request} request */
export const proxy = (request) => (process.env.WITHOUT_PROXY ? undefined : portner(request));
