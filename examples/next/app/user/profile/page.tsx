import type { ReactNode } from "react";
import { visitor } from "../../../lib/visitor";
import { ApiCall } from "./api-call";

export default async function Profile(): Promise<ReactNode> {
  const { provider, name, sub } = await visitor();
  return (
    <>
      <h1>Profile</h1>
      <p>
        The server sees <b id="server">{`${name ?? sub ?? "someone"} (${provider})`}</b>.
      </p>
      <ApiCall />
    </>
  );
}
