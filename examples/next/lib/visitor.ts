import { headers } from "next/headers";

export type Visitor = { type: string; subject?: string; name?: string };

/** The session as a server component sees it. Only Portner can set these headers. */
export async function visitor(): Promise<Visitor> {
  const all = await headers();
  const read = (name: string): string | undefined => decodeURIComponent(all.get(`x-portner-${name}`) ?? "") || undefined;
  return { type: read("type") ?? "anonymous", subject: read("subject"), name: read("name") };
}
