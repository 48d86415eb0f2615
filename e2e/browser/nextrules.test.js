// The ways in which Next.js itself could get round a rule.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { administrator, freePort, root, sees, serve, start } from "./harness.js";
import { actionOf, base, behindTheDemo, cwd, deeds, PORTNER_PROTECTED_PATHS, startApp, visitor } from "./nextapp.js";

const site = await behindTheDemo();

/** Submits the public form, and returns whether its answer brought the page, so that no new document was loaded. */
async function redirect(page, to, heading) {
  await page.goto(base || "/");
  await page.evaluate(() => (window.sameDocument = true));
  await page.fill("input[name=to]", to);
  await page.click("button");
  await sees(page, heading);
  return page.evaluate(() => window.sameDocument === true);
}

/** Posts a protected page's action to the public page, as the router would and as a plain form. Returns whether it ran. */
async function runs(page, owner, headers = {}) {
  const id = actionOf(owner);
  writeFileSync(deeds, "");
  await page.request.post(base || "/", { data: "[]", headers: { "Next-Action": id, "Content-Type": "text/plain", ...headers } });
  await page.request.post(base || "/", { multipart: { [`$ACTION_ID_${id}`]: "" }, headers });
  return readFileSync(deeds, "utf8").includes(owner);
}

for (const [name, at] of [["with proxy.ts", site], ["without it", await behindTheDemo({ WITHOUT_PROXY: "1" })]]) {
  test(`an action's redirect brings only a page that the visitor may see, ${name}`, async (t) => {
    const [stranger, user] = [await visitor(t, at), await visitor(t, at, administrator)];
    assert.equal(await redirect(stranger, "/open", "Open to all"), true);
    for (const to of ["/admin", "/shops/7/admin", `${at}${base}/admin`]) {
      assert.equal(await redirect(stranger, to, "Choose the login"), false);
      assert.equal(await redirect(user, to, "For staff only"), true);
    }
  });
}

test("a redirect that leads on to a protected page does not bring it", async (t) => {
  assert.equal(await redirect(await visitor(t, site), "/detour", "Choose the login"), false);
  assert.equal(await redirect(await visitor(t, site, administrator), "/detour", "For staff only"), true);
});

test("a protected page's action runs only for those whom its rule admits", async (t) => {
  const [stranger, user] = [await visitor(t, site), await visitor(t, site, administrator)];
  const forged = [{}, { "X-Portner-Passed-Proxy": "" }, { Connection: "x-portner-passed-proxy, x-action-forwarded" }, { "X-Action-Forwarded": "" }];
  for (const owner of ["admin", "shops/[id]/admin"]) {
    for (const headers of forged) assert.equal(await runs(stranger, owner, headers), false, `${owner} ${JSON.stringify(headers)}`);
    assert.equal(await runs(user, owner), true);
  }
});

test("the proxy holds behind nginx, where Portner never sees the app's answer", async (t) => {
  const [[port, sitePort], gateway] = [await startApp(), `127.0.0.1:${await freePort()}`];
  const at = `http://localhost:${sitePort}`;
  const env = { PORTNER_BASE_URL: at, PORTNER_LISTEN: gateway, PORTNER_ADMIN_LISTEN: `127.0.0.1:${await freePort()}`, GO_SESSION_SECRET: crypto.randomUUID() };
  await start(join(root, ".bin/portner"), ["serve"], /listening/, { env: { ...env, PORTNER_PROTECTED_PATHS } });
  const server = readFileSync(join(root, "deploy/nginx.conf"), "utf8")
    .replace(":8000;", `:${sitePort};`).replace("127.0.0.1:8080;", `${gateway};`).replace(":3000;", `:${port};`);
  const folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path ${cwd}/${kind};`).join(" ");
  const config = join(cwd, "nginx.conf");
  writeFileSync(config, `daemon off; master_process off; error_log stderr notice; pid ${cwd}/pid; events {} http { access_log off; ${folders}\n${server}}`);
  await start("nginx", ["-e", "stderr", "-c", config], /nginx\/\d/);

  const stranger = await visitor(t, at);
  assert.equal(await redirect(stranger, "/open", "Open to all"), true);
  assert.equal(await redirect(stranger, "/admin", "Log in"), false);
  assert.equal(new URL(stranger.url()).pathname, "/auth/login");
  assert.equal(await runs(stranger, "admin", { "X-Portner-Passed-Proxy": "" }), false);

  await t.test("there too, an action and a form lead to the login, which leads back to their page", async () => {
    await stranger.goto(`${base}/account`);
    await stranger.getByRole("button", { name: "Post to staff" }).click();
    await stranger.waitForURL(`/auth/login?returnTo=${encodeURIComponent(`${base}/account`)}`);

    // This site has no login, so the protected page is put in the browser by hand.
    await stranger.route(`${base}/admin?a=1`, async (route) => route.fulfill({ response: await route.fetch({ url: `http://127.0.0.1:${port}${base}/admin` }) }), { times: 1 });
    await stranger.goto(`${base}/admin?a=1`);
    await stranger.getByRole("button", { name: "Act" }).click();
    await stranger.waitForURL(`/auth/login?returnTo=${encodeURIComponent(`${base}/admin?a=1`)}`);
  });
});

test("the image optimizer keeps to the image's rule", async (t) => {
  const [stranger, user] = [await visitor(t, site), await visitor(t, site, administrator)];
  const status = async (page, folder) => (await page.request.get(`${base}/_next/image?url=${base}/${folder}/a.gif&w=64&q=75`, { maxRedirects: 0 })).status();
  assert.deepEqual([await status(user, "admin"), await status(stranger, "admin"), await status(stranger, "open")], [200, 302, 200]);
});

test("the proxy asks nothing about a visitor's own request, and takes only a 204 for yes", async (t) => {
  let [answer, asked] = [undefined, 0];
  const NEXT_PORTNER_URL = await serve((_, response) => (asked++, answer(response)));
  const user = await visitor(t, await behindTheDemo({ NEXT_PORTNER_URL }), administrator);
  await user.goto(`${base}/admin`);
  await sees(user, "For staff only");
  assert.equal(asked, 0);

  const failures = [(r) => r.end("<html>"), (r) => r.writeHead(302, { location: "/" }).end(), (r) => r.writeHead(503).end(), (r) => r.destroy()];
  for (answer of failures) assert.equal(await runs(user, "admin"), false);
  assert.equal(asked, failures.length);
  answer = (response) => response.writeHead(204).end();
  assert.equal(await runs(user, "admin"), true);
});

test("the proxy refuses where it does not know the site", async (t) => {
  for (const PORTNER_BASE_URL of ["", site]) {
    assert.equal(await runs(await visitor(t, await behindTheDemo({ PORTNER_BASE_URL }), administrator), "admin"), false);
  }
});
