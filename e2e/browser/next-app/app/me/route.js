import { unstable_rethrow } from "next/navigation";
import { getUser, requireUser } from "portner-client/next";

async function me(request) {
  const claims = request.nextUrl.searchParams.get("claims");
  try {
    return Response.json(await (claims || request.method === "POST" ? requireUser(JSON.parse(claims ?? "{}")) : getUser()));
  } catch (error) {
    unstable_rethrow(error);
    return new Response(String(error), { status: 500 });
  }
}

export { me as GET, me as POST };
