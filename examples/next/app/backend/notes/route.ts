// This plays your API, so that the example needs no third process. It knows the user by the token that Portner adds.
import { InvalidIdentityError, verifyIdentity } from "portner-client/server";

const notesByUser = new Map<string, string[]>();

async function notes(request: Request): Promise<Response> {
  const token = request.headers.get("authorization")?.replace("Bearer ", "");
  try {
    const { provider, sub } = await verifyIdentity(token, { baseUrl: process.env.PORTNER_BASE_URL ?? "", audience: "api" });
    const user = `${provider} ${sub}`;
    const added = request.method === "POST" ? [await request.text()] : [];
    notesByUser.set(user, [...(notesByUser.get(user) ?? []), ...added]);
    return Response.json(notesByUser.get(user));
  } catch (error) {
    if (error instanceof InvalidIdentityError) return new Response(null, { status: 401 });
    throw error;
  }
}

export { notes as GET, notes as POST };
