// An API that verifies DPoP proofs with npm's jose, and wants a new nonce for every request.
import { createHash, randomUUID } from "node:crypto";
import { text } from "node:stream/consumers";
import { calculateJwkThumbprint, EmbeddedJWK, jwtVerify } from "jose";

export function dpopAPI(lookUp) {
  const used = new Set();
  let nonce = randomUUID();

  async function verify(request) {
    const [scheme, token] = request.headers.authorization.split(" ");
    const { payload, protectedHeader } = await jwtVerify(request.headers.dpop, EmbeddedJWK, { typ: "dpop+jwt", algorithms: ["ES256"], maxTokenAge: "1m" });
    const found = await lookUp(token);
    const checks = {
      scheme: scheme === "DPoP",
      htm: payload.htm === request.method,
      htu: payload.htu === `http://${request.headers.host}${request.url.split("?")[0]}`,
      ath: payload.ath === createHash("sha256").update(token).digest("base64url"),
      jti: !used.has(payload.jti),
      key: found.jkt === (await calculateJwkThumbprint(protectedHeader.jwk)),
      use_dpop_nonce: payload.nonce === nonce,
    };
    used.add(payload.jti);
    for (const [name, holds] of Object.entries(checks)) if (!holds) throw new Error(name);
    nonce = randomUUID();
    return found.accountId ?? found.clientId;
  }

  return async (request, response) => {
    try {
      response.end(`${await verify(request)} sent ${(await text(request)).length} bytes`);
    } catch (error) {
      response.writeHead(401, { "DPoP-Nonce": nonce, "WWW-Authenticate": `DPoP error="${error.message}"` }).end(error.message);
    }
  };
}
