import { requireUser } from "portner-client/next";
import type { ReactNode } from "react";

export default async function Admin(): Promise<ReactNode> {
  const user = await requireUser({ groups: "admin" });
  return <h1>{user.name} is an administrator</h1>;
}
