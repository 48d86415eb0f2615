import { headers } from "next/headers";
import { type Identity, verifyIdentity } from "portner-client/server";

const baseUrl = process.env.PORTNER_BASE_URL ?? "http://localhost:8080";

/** The user of a protected page, as a server component sees them. It throws unless Portner has signed for them. */
export async function visitor(): Promise<Identity> {
  return verifyIdentity((await headers()).get("x-portner-identity"), { baseUrl });
}
