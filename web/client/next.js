// For the server side of a Next.js app.
export { fetchAsUser } from "./next/fetch.js";
export { proxy } from "./next/proxy.js";
export { getUser, requireUser } from "./next/user.js";

/** @typedef {import("./server.js").Identity} Identity */
