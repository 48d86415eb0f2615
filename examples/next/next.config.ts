import type { NextConfig } from "next";

const config: NextConfig = {
  cacheComponents: true,
  partialPrefetching: true,
  // Without this, Next takes the repository around the example for its root.
  turbopack: { root: import.meta.dirname },
};

export default config;
