"use client";

import { useRouter } from "next/navigation";
import type { ReactNode } from "react";
import { portner, useSession } from "../lib/portner";

export function Account(): ReactNode {
  const router = useRouter();
  const session = useSession();
  if (!session) return null;
  if (!session.isLoggedIn) {
    return <button onClick={() => void portner().then((client) => client.login())}>Log in</button>;
  }
  return <button onClick={() => router.push("/auth/logout")}>Log out {session.user?.name ?? session.user?.username}</button>;
}
