import type { ReactNode } from "react";
import { visitor } from "../../../lib/visitor";
import { ApiCall } from "./api-call";

export default async function Profile(): Promise<ReactNode> {
  const { type, name, subject } = await visitor();
  return (
    <>
      <h1>Profile</h1>
      <p>
        The server sees <b id="server">{`${name ?? subject ?? "someone"} (${type})`}</b>.
      </p>
      <ApiCall />
    </>
  );
}
