import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { request } from "node:http";
import { createServer } from "node:https";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { after, test } from "node:test";
import { brotliCompressSync } from "node:zlib";
import { freePort, heading, newPage, oidcProvider, root, start } from "./harness.js";

const [port, securePort, issuer] = [await freePort(), await freePort(), `http://127.0.0.1:${await freePort()}`];
const base = `https://localhost:${securePort}`;
const client = { client_id: "portner", client_secret: "only for this test" };
const script = (how) => `import { subscribe } from "/auth/client.js";
  subscribe(({ user }) => (document.querySelector("h1").innerText = location.pathname + " for " + (user?.name ?? "nobody") + ", ${how}"));`;

const folder = mkdtempSync(join(tmpdir(), "portner-"));
after(() => rmSync(folder, { recursive: true }));
for (const [name, content] of Object.entries({
  "dist/index.html": `<!doctype html><html lang="en"><title>App</title><link rel="icon" href="/auth/assets/logo">
    <script type="module" src="/auth/guard.js"></script><script type="module" src="/assets/index-BxK3f9aZ.js"></script>
    <h1></h1><a id="leave" href="/auth/logout">Leave</a>`,
  "dist/assets/index-BxK3f9aZ.js": script("plain"),
  "dist/assets/index-BxK3f9aZ.js.br": brotliCompressSync(script("compressed")),
  "portner.yaml": JSON.stringify({
    listen: `127.0.0.1:${port}`, base_url: base, session_secret: crypto.randomUUID(),
    static_dir: "dist", cookie_name: "__Host-app", skip_chooser: true,
    providers: { staff: { type: "oidc", label: "Staff login", issuer, scopes: ["profile"], claims: ["picture"], logout_url: "none", revoke: false, ...client } },
    services: { api: { url: issuer, path: "/api", token: "user" } },
    rules: [
      { path: "/", access: "login" }, { path: "/public", access: "public" }, { path: "/assets", access: "public" },
      { path: "/desk", require: { groups: "desk" } }, { path: "/admin", require: { groups: "admin" } }, { path: "/pay", acr: ["mfa"] },
    ],
  }),
})) {
  mkdirSync(dirname(join(folder, name)), { recursive: true });
  writeFileSync(join(folder, name), content);
}

execFileSync("openssl", ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=localhost", "-keyout", "key", "-out", "cert"], { cwd: folder, stdio: "pipe" });
const terminator = createServer({ key: readFileSync(join(folder, "key")), cert: readFileSync(join(folder, "cert")) }, (asked, response) => {
  const passed = request({ host: "127.0.0.1", port, method: asked.method, path: asked.url, headers: asked.headers });
  passed.on("response", (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers))).on("error", () => response.destroy());
  asked.pipe(passed);
}).listen(securePort, "127.0.0.1");
after(() => terminator.close().closeAllConnections());

await oidcProvider(issuer, { ...client, redirect_uris: [`${base}/auth/callback/staff`] });
await start(join(root, ".bin/portner"), ["serve", "--config", join(folder, "portner.yaml")], /listening/);

async function loggedIn(t) {
  const page = await newPage(t, base, { ignoreHTTPSErrors: true });
  await page.goto("/orders/7");
  await page.click("#user"); // The provider's page: there was no chooser.
  await heading(page, /^\/orders\/7 for Test Bruger, compressed$/);
  return page;
}

test("a built app with __Host- cookies, where a logout holds against a single sign-on", async (t) => {
  const page = await loggedIn(t);
  const names = (await page.context().cookies(base)).map(({ name }) => name).sort();
  assert.deepEqual(names, ["__Host-app", "__Host-app:id_token", "__Host-app:type"]);
  const other = await page.context().newPage();
  await other.goto("/invoices");
  await heading(other, /for Test Bruger/);

  await page.click("#leave");
  await heading(page, /^Log in$/);
  await heading(other, /^Log in$/);
  await other.click(".choices a");
  await heading(other, /^\/invoices for Test Bruger/);
});

test("the app gets its claims, its API and its group's path, and no token", async (t) => {
  const page = await loggedIn(t);
  const get = (path) => page.evaluate(async (path) => (await fetch(path)).text(), path);
  const session = await get("/auth/session");
  assert.equal(JSON.parse(session).user.picture, "/me.png");
  assert.doesNotMatch(session, /token|desk/i);
  assert.equal(JSON.parse(await get("/api/me")).sub, "user-1"); // The provider's userinfo plays the API.
  assert.equal((await page.goto("/desk")).status(), 200);
});

test("the client finds the type cookie under its other name", async (t) => {
  const page = await newPage(t, base, { ignoreHTTPSErrors: true });
  await page.goto("/public");
  await heading(page, /for nobody/);
  const other = await page.context().newPage();
  await other.goto("/auth/login?returnTo=/auth/providers"); // A page with no client, to tell the first.
  await other.click("#user");
  await heading(page, /for Test Bruger/);
});

test("a login that leads nowhere in particular ends on the app's front page", async (t) => {
  const page = await newPage(t, base, { ignoreHTTPSErrors: true });
  await page.goto("/auth/login");
  await page.click("#user");
  await heading(page, /^\/ for Test Bruger/);
});

test("a page that a rule forbids offers a logout", async (t) => {
  const page = await loggedIn(t);
  assert.equal((await page.goto("/admin")).status(), 403);
  await page.click("#logout");
  await heading(page, /^Log in$/);
});

test("a step-up that the provider cannot give leads back to the app", async (t) => {
  const page = await loggedIn(t);
  await page.goto("/pay");
  if (page.url().startsWith(issuer)) await page.click("#user");
  await page.getByRole("link", { name: "Go to the front page" }).click();
  await heading(page, /^\/ for Test Bruger/);
});
