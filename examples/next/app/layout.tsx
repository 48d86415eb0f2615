import type { Metadata } from "next";
import Link from "next/link";
import type { ReactNode } from "react";
import { Account } from "./account";
import "./style.css";

export const metadata: Metadata = { title: "Next.js behind Portner", icons: "/auth/assets/logo" };

export default function Layout({ children }: { children: ReactNode }): ReactNode {
  return (
    <html lang="en">
      <head>
        <script type="module" src="/auth/guard.js" async />
      </head>
      <body>
        <nav>
          <Link href="/">Home</Link>
          <Link href="/notes">Notes</Link>
          <Link href="/admin">Admin</Link>
          <Account />
        </nav>
        <main>{children}</main>
      </body>
    </html>
  );
}
