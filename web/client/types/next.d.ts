export { fetchAsUser } from "./next/fetch.js";
export { proxy } from "./next/proxy.js";
export type Identity = import("./server.js").Identity;
export { getUser, requireUser } from "./next/user.js";
