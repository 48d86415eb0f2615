import { requireUser } from "portner-client/next";

export default async function Members() {
  return <h1>Member {(await requireUser()).name}</h1>;
}
