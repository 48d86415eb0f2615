import type { NextConfig } from "next";

// The example is its own root, and `next dev` is to write no files into it.
const config: NextConfig = { turbopack: { root: import.meta.dirname }, agentRules: false };

export default config;
