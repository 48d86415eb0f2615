// Verifies $TOKEN as an API would, and prints its subject or the reason for refusing it.
import { createRemoteJWKSet, jwtVerify } from "jose";

const { TOKEN, KEYS, ISSUER, AUDIENCE } = process.env;
const options = { issuer: ISSUER, audience: AUDIENCE, algorithms: ["ES256"], maxTokenAge: "5m" };
console.log(
  await jwtVerify(TOKEN, createRemoteJWKSet(new URL(KEYS)), options).then(
    ({ payload }) => payload.sub,
    (error) => error.code,
  ),
);
