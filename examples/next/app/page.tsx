import type { ReactNode } from "react";

export default function Home(): ReactNode {
  return (
    <>
      <h1>Next.js behind Portner</h1>
      <p>This page is static, and open to all. The profile needs a login.</p>
    </>
  );
}
