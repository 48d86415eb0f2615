// The npm package as a user gets it: packed, and installed outside the checkout.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { generateKeyPair, SignJWT } from "jose";
import { administrator, demo, freePort, logIn, newPage, root, serve } from "./harness.js";

const app = mkdtempSync(join(tmpdir(), "portner-"));
after(() => rmSync(app, { recursive: true }));

/** Returns what a program prints. It must end by itself, and well. */
function run(program, ...args) {
  const { status, stdout, stderr, error } = spawnSync(program, args, { cwd: app, encoding: "utf8", timeout: 120_000 });
  assert.equal(status, 0, `${error ?? ""}${stdout}${stderr}`);
  return stdout.trim();
}
const node = (script) => run(process.execPath, "--input-type=module", "--eval", script);
const install = (...packages) => run("npm", "install", "--prefer-offline", "--no-audit", ...packages);

writeFileSync(join(app, "package.json"), JSON.stringify({ type: "module" }));
const [packed] = JSON.parse(run("npm", "pack", "--json", join(root, "web/client")));
install(`./${packed.filename}`);
const resolve = createRequire(join(app, "package.json")).resolve;
const { verifyIdentity, InvalidIdentityError, KeysUnavailableError } = await import(resolve("portner-client/server"));

const site = await demo(["--upstream", await serve((request, response) => response.end(request.headers["x-portner-identity"]))]);

async function identityToken(t) {
  const page = await newPage(t, site);
  await logIn(page, administrator);
  await page.waitForURL("/user/profile");
  return (await page.request.get("/")).text();
}

const fails = (verifying, kind, message) => assert.rejects(verifying, (error) => error instanceof kind && message.test(error.message));

test("the tarball has the gateway's own client, no stray file, and no need of React or Next.js", async () => {
  const modules = ["client", "next", "react", "server", ...["claims", "fetch", "proxy", "request", "site", "user"].map((name) => `next/${name}`)];
  const files = ["README.md", "package.json", ...modules.flatMap((name) => [`${name}.js`, `types/${name}.d.ts`])];
  assert.deepEqual(packed.files.map(({ path }) => path).sort(), files.sort());
  assert.equal(readFileSync(resolve("portner-client"), "utf8"), await (await fetch(`${site}/auth/client.js`)).text());
  assert.deepEqual(JSON.parse(run("npm", "query", "*")).map(({ name }) => name).slice(1).sort(), ["jose", "portner-client"]);
});

test("with React", async (t) => {
  const { dependencies, devDependencies } = JSON.parse(readFileSync(join(root, "examples/next/package.json")));
  install(`react@${dependencies.react}`, `react-dom@${dependencies.react}`, `@types/react@${devDependencies["@types/react"]}`);

  await t.test("a server can import every entry but Next's, holds no session, and exits", () => {
    const printed = node(`
      import * as client from "portner-client";
      import { useSession } from "portner-client/react";
      import "portner-client/server";
      import { createElement } from "react";
      import { renderToString } from "react-dom/server";
      console.log(renderToString(createElement(() => String(useSession()))));
      client.subscribe(() => console.log("called"));
      for (const name of ["getSession", "refreshSession", "getToken", "fetchWithToken", "login", "logout"]) {
        try { await client[name](); } catch (error) { console.log(error.message); }
      }`);
    assert.deepEqual(printed.split("\n"), ["undefined", ...Array(6).fill("portner-client needs a browser; on a server, use portner-client/server")]);
  });

  writeFileSync(join(app, "consumer.ts"), `
    import { getSession, login, type Session } from "portner-client";
    import { useSession } from "portner-client/react";
    import { type Identity, InvalidIdentityError, verifyIdentity } from "portner-client/server";
    export const sessions: (Session | undefined)[] = [await getSession(), useSession()];
    export const user: Identity = await verifyIdentity(null, { baseUrl: "" });
    export const error: Error = new InvalidIdentityError();
    // @ts-expect-error
    login({ provider: 1 });
    // @ts-expect-error
    useSession().type;
    // @ts-expect-error
    await verifyIdentity("", {});`);
  for (const [module, resolution] of [["esnext", "bundler"], ["nodenext", "nodenext"]]) {
    await t.test(`the types hold under ${resolution}`, () => {
      const options = ["--strict", "--noEmit", "--target", "es2022", "--module", module, "--moduleResolution", resolution];
      assert.equal(run(join(root, "node_modules/.bin/tsc"), ...options, "consumer.ts"), "");
    });
  }
});

test("verifyIdentity accepts Portner's token, and leaves nothing running", async (t) => {
  const printed = node(`
    import { verifyIdentity } from "portner-client/server";
    const user = await verifyIdentity("${await identityToken(t)}", { baseUrl: "${site}/" });
    console.log(user.provider, user.name, user.groups[0]);`);
  assert.equal(printed, "staff Test Leder admin");
});

test("verifyIdentity refuses every other token", async (t) => {
  const token = await identityToken(t);
  const [header, claims, signature] = token.split(".");
  const decode = (part) => JSON.parse(Buffer.from(part, "base64url"));
  const encode = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");
  const signed = (changes, key) => new SignJWT(decode(claims)).setProtectedHeader({ ...decode(header), ...changes }).sign(key);
  const { privateKey } = await generateKeyPair("ES256");
  const refuses = (bad, message, options) => fails(verifyIdentity(bad, { baseUrl: site, ...options }), InvalidIdentityError, message);

  await refuses(token, /"aud"/, { audience: "api" });
  await refuses(token, /"iss"/, { baseUrl: `http://localhost:${await freePort()}`, audience: site, keysUrl: `${site}/auth/jwks.json` });
  await refuses(`${encode({ alg: "none" })}.${claims}.`, /"alg"/);
  await refuses(await signed({ alg: "HS256" }, new Uint8Array(32)), /"alg"/);
  await refuses(await signed({}, privateKey), /signature/);
  await refuses(await signed({ kid: "another" }, privateKey), /no applicable key/);
  await refuses(`${header}.${encode({ ...decode(claims), name: "Another" })}.${signature}`, /signature/);
  for (const bad of ["nonsense", "a.b.c", `${header}.${claims}.!`]) await refuses(bad, /not valid/);
  await refuses(null, /no identity token/);
  t.mock.timers.enable({ apis: ["Date"], now: decode(claims).exp * 1000 });
  await refuses(token, /"exp"/);
  t.mock.timers.reset();
});

test("verifyIdentity keeps the keys for five minutes, and tells an outage from a bad token", async (t) => {
  const [token, keys] = [await identityToken(t), await (await fetch(`${site}/auth/jwks.json`)).text()];
  let [answer, asked] = [undefined, 0];
  const keysUrl = await serve((_, response) => (asked++, answer(response)));
  const verify = () => verifyIdentity(token, { baseUrl: site, keysUrl });

  const outages = [(r) => r.writeHead(503).end(), (r) => r.end("<html>"), (r) => r.end("{}"), (r) => r.destroy(), () => {}];
  for (answer of outages) await fails(verify(), KeysUnavailableError, /cannot get the keys/);

  [answer, asked] = [(response) => response.end(keys), 0];
  await Promise.all([verify(), verify()]);
  assert.equal((await verify()).provider, "staff");
  assert.equal(asked, 1);

  [answer] = outages;
  t.mock.timers.enable({ apis: ["Date"], now: Date.now() + 300_000 });
  await fails(verify(), KeysUnavailableError, /cannot get the keys/);
  t.mock.timers.reset();
});

test("verifyIdentity takes a new key at once from a site on localhost, and tells a shared Portner the site", async (t) => {
  const [token, keys, hosts] = [await identityToken(t), await (await fetch(`${site}/auth/jwks.json`)).text(), []];
  const keysUrl = await serve((request, response) => response.end(hosts.push(request.headers["x-forwarded-host"]) === 3 ? keys : '{"keys": []}'));
  await fails(verifyIdentity(token, { baseUrl: site, keysUrl }), InvalidIdentityError, /no applicable key/);
  assert.equal((await verifyIdentity(token, { baseUrl: site, keysUrl })).provider, "staff");
  for (let i = 0; i < 2; i++) await fails(verifyIdentity(token, { baseUrl: "https://other.test", keysUrl }), InvalidIdentityError, /no applicable key/);
  assert.deepEqual(hosts, [...Array(3).fill(new URL(site).host), "other.test"]);
});

test("verifyIdentity names a wrong option", async () => {
  await fails(verifyIdentity("x"), TypeError, /baseUrl/);
  await fails(verifyIdentity("x", { baseUrl: "localhost:8080" }), TypeError, /baseUrl/);
  await fails(verifyIdentity("x", { baseUrl: site, keysUrl: "/keys" }), TypeError, /keysUrl/);
  await fails(verifyIdentity("x", { baseUrl: site, keysUrl: "http://a:b@localhost/keys" }), TypeError, /no user or password/);
  await fails(verifyIdentity("x", { baseUrl: site, audience: "" }), TypeError, /audience/);
});
