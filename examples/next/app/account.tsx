"use client";

import { useRouter } from "next/navigation";
import { login, logout, refreshSession } from "portner-client";
import { useSession } from "portner-client/react";
import type { ReactNode } from "react";

export function Account(): ReactNode {
  const router = useRouter();
  const session = useSession();
  if (!session) return null;
  if (!session.isLoggedIn) return <button onClick={() => login()}>Log in</button>;
  return (
    <>
      <button onClick={() => refreshSession().then(() => router.refresh())}>Refresh</button>
      <button onClick={() => logout()}>Log out {session.user?.name ?? session.user?.username}</button>
    </>
  );
}
