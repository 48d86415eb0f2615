// Prints the session in $COOKIES as the Next.js app reads it, then one that the app could have sealed.
import { getIronSession, sealData } from "iron-session";

const password = process.env.SECRET;
const request = new Request("http://localhost/", { headers: { cookie: process.env.COOKIES } });
const session = { ...(await getIronSession(request, new Response(), { password, cookieName: "go-session" })) };
console.log(JSON.stringify(session));

delete session.portner;
console.log(await sealData({ ...session, user: { name: "Ændret 😀" } }, { password, ttl: 3600 }));
