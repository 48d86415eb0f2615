import { join } from "node:path";

export default { basePath: process.env.BASE_PATH, experimental: { authInterrupts: true }, turbopack: { root: join(import.meta.dirname, "..") } };
