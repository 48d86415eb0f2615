import { getUser } from "portner-client/next";
import type { ReactNode } from "react";

export default async function Home(): Promise<ReactNode> {
  const user = await getUser();
  return (
    <>
      <h1>Hello, {user ? (user.name ?? user.username) : "stranger"}</h1>
      {Array.isArray(user?.groups) && <p>Your groups: {user.groups.join(", ")}</p>}
    </>
  );
}
