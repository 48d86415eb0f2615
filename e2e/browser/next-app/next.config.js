import { join } from "node:path";

export default { basePath: process.env.BASE_PATH, turbopack: { root: join(import.meta.dirname, "..") } };
