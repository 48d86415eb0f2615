import type { NextConfig } from "next";

// Without this, Next takes the repository around the example for its root.
const config: NextConfig = { turbopack: { root: import.meta.dirname } };

export default config;
