import assert from "node:assert/strict";
import { appendFileSync, cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import axe from "axe-core";
import { administrator, demo, freePort, heading, newPage, oidcProvider, openIDSite, plainUser, root, sees, serve, session, start } from "./harness.js";

// A copy, since the tests edit its files.
const app = mkdtempSync(join(tmpdir(), "portner-"));
after(() => rmSync(app, { recursive: true }));
cpSync(join(root, "examples/vite"), app, { recursive: true });

/** Starts Vite's dev server, and returns its URL. */
async function vite(...args) {
  const port = await freePort();
  await start(process.execPath, ["node_modules/vite/bin/vite.js", "--port", port, ...args], /ready in/, { cwd: app, env: { NO_COLOR: "1" } });
  return `http://localhost:${port}`;
}

const dev = await demo(["--upstream", await vite()]);

/** Serves the built app by its portner.yaml, with `group` in place of admin. */
async function built(group) {
  const [port, issuer] = [await freePort(), `http://127.0.0.1:${await freePort()}`];
  const site = `http://localhost:${port}`;
  const client = { client_id: "app", client_secret: "only for this test" };
  await oidcProvider(issuer, { ...client, redirect_uris: [`${site}/auth/callback/staff`], post_logout_redirect_uris: [`${site}/`] });
  const api = await serve(async (request, response) => {
    const userinfo = await fetch(`${issuer}/me`, { headers: { authorization: request.headers.authorization } });
    response.writeHead(userinfo.status).end(JSON.stringify({ message: `${request.url} of ${(await userinfo.json()).name}` }));
  });
  const file = join(app, `${group}.yaml`);
  writeFileSync(file, readFileSync(join(app, "portner.yaml"), "utf8").replaceAll(":8080", `:${port}`).replaceAll("groups: admin", `groups: ${group}`));
  const env = {
    ISSUER: issuer, CLIENT_ID: client.client_id, CLIENT_SECRET: client.client_secret,
    API_URL: api, ADMIN_API_URL: `${api}/admin`, SESSION_SECRET: crypto.randomUUID(),
  };
  await start(join(root, ".bin/portner"), ["serve", "--config", file], /listening/, { env });
  return site;
}

async function loggedIn(t, site, user) {
  const page = await newPage(t, site);
  await page.goto("/");
  await page.getByRole("button", { name: "Log in" }).click();
  await page.click(user);
  return page;
}

async function inspect(page, name) {
  await page.evaluate(axe.source);
  for (const colorScheme of ["light", "dark"]) {
    await page.emulateMedia({ colorScheme });
    const { violations } = await page.evaluate(() => globalThis.axe.run());
    assert.deepEqual(violations.map(({ id }) => id), [], `${name}, ${colorScheme}`);
    if (process.env.SCREENSHOTS) await page.screenshot({ path: `${process.env.SCREENSHOTS}/vite-${name}-${colorScheme}.png` });
  }
}

test("behind the demo, an administrator gets claims, the API and the admin page", async (t) => {
  const page = await loggedIn(t, dev, administrator.user);
  await page.locator("#api").getByText(administrator.api).waitFor();
  assert.match(await page.textContent("#claims"), /groups\["admin"\]/);
  await inspect(page, "home");
  await page.getByRole("link", { name: "Admin" }).click();
  await page.locator("#admin-api").getByText(administrator.api).waitFor();
  await inspect(page, "admin");

  await page.getByRole("button", { name: "Log out" }).click();
  await page.getByRole("button", { name: "Log in" }).waitFor();
  assert.equal((await session(page)).isLoggedIn, false);
  await inspect(page, "welcome");
});

test("behind the demo, the admin page's API refuses a plain user", async (t) => {
  const page = await loggedIn(t, dev, plainUser.user);
  await sees(page, plainUser.api);
  await page.getByRole("link", { name: "Admin" }).click();
  await sees(page, "for administrators only");
});

/** Opens a page with no login, and sees a change of style reach it through Portner. */
async function reloadsHot(page, url) {
  const socket = page.waitForEvent("websocket").then(async (socket) => (await socket.waitForEvent("framereceived"), socket));
  await page.goto(url);
  await page.getByRole("button", { name: "Log in" }).waitFor();
  const { host, port } = new URL(url);
  assert.equal(new URL((await socket).url()).host, host);
  await page.evaluate(() => (globalThis.samePage = true));
  appendFileSync(join(app, "src/style.css"), `body { order: ${port}; }\n`);
  await page.waitForFunction((order) => getComputedStyle(document.body).order === order, port);
  assert.equal(await page.evaluate(() => globalThis.samePage), true);
}

test("hot reload passes through the demo", async (t) => reloadsHot(await newPage(t, dev), dev));

test("the guide's public page gets its modules and hot reload", async (t) => {
  const guide = readFileSync(join(root, "docs/start.md"), "utf8").split("\n### ").find((section) => section.includes("Vite's dev server"));
  const rules = [...guide.matchAll(/\{path: (\S+), access: (\w+)\}/g)].map(([, path, access]) => ({ path, access }));
  writeFileSync(join(app, "guide.config.js"), /```js\n(.*?)```/s.exec(guide)[1]);
  const site = await openIDSite({ upstream: await vite("--config", "guide.config.js"), rules });
  const page = await newPage(t, site);
  const errors = [];
  page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
  await reloadsHot(page, `${site}/about`);
  assert.deepEqual(errors, []);
  const status = async (path) => (await page.request.get(path, { maxRedirects: 0 })).status();
  for (const path of [`/@fs${app}/src/api.ts`, "/@id/portner-client"]) assert.equal(await status(path), 200, path);
  assert.equal(await status("/admin"), 302);
});

test("built, its rules keep others from the admin page and its API", async (t) => {
  const page = await loggedIn(t, await built("admin"), "#user");
  await sees(page, "/whoami of Test Bruger");
  assert.match(await page.textContent("#claims"), /groups\["desk"\]/);
  assert.equal((await page.request.get("/ap-service/demo-admin/whoami")).status(), 403);
  assert.equal((await page.goto("/admin")).status(), 403);
});

test("built, its rules admit the group, and the guard ends the page", async (t) => {
  const page = await loggedIn(t, await built("desk"), "#user");
  await sees(page, "/whoami of Test Bruger");
  await page.getByRole("link", { name: "Admin" }).click();
  await sees(page, "/admin/whoami of Test Bruger");
  await page.request.post("/auth/logout", { maxRedirects: 0 });
  await heading(page, /^Log in$/);
});
