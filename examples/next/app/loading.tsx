import type { ReactNode } from "react";

// Under cacheComponents, a page that reads the user needs this file beside it, or a <Suspense> of its own.
export default function Loading(): ReactNode {
  return <p>Loading…</p>;
}
