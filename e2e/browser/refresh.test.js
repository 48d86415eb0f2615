// refreshSession and login's params, in the browser client.
import assert from "node:assert/strict";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { frontend, newPage, portner, start } from "./harness.js";

const folder = mkdtempSync(join(tmpdir(), "portner-"));
after(() => rmSync(folder, { recursive: true }));
const [config, users] = [join(folder, "portner.yaml"), join(folder, "users.yaml")];
writeFileSync(users, "bob: {plan: free}");
writeFileSync(config, JSON.stringify({
  base_url: "https://app.test", upstream: await frontend(),
  providers: { staff: { type: "oidc", issuer: "https://id.test", client_id: "app", claims: ["plan"], login_params: ["login_hint"] } },
}));
const site = await start(portner, ["dev", "--config", config, "--users", users, "--listen", "127.0.0.1:0"], /http:\/\/localhost:\d+(?=\s)/);

async function listening(page) {
  await page.goto("/");
  await page.evaluate(async () => {
    globalThis.client = await import("/auth/client.js");
    await new Promise((heard) => globalThis.client.subscribe(({ type, user }) => heard((globalThis.plans ??= []).push(user?.plan ?? type))));
  });
  return page;
}

async function bob(t) {
  const page = await newPage(t, site);
  await page.goto("/auth/login/staff?login_hint=bob&returnTo=/");
  return listening(page);
}

const refresh = (page) => page.evaluate(() => globalThis.client.refreshSession());

test("every tab gets the new claims, although each still waits for an older answer", async (t) => {
  const page = await bob(t);
  const tabs = [page, await listening(await page.context().newPage())];
  const held = [];
  for (const tab of tabs) {
    const answered = new Promise((done) => void tab.route("/auth/session", async (route) => done([route, await route.fetch()]), { times: 1 }));
    await tab.evaluate(() => void (globalThis.older = globalThis.client.getSession({ fresh: true })));
    held.push(await answered);
  }
  writeFileSync(users, "bob: {plan: paid}");
  await sleep(1500); // For the file to be read.

  assert.equal((await refresh(page)).user.plan, "paid");
  for (const tab of tabs) await tab.waitForFunction(() => globalThis.plans.includes("paid"), null, { timeout: 3000 });
  for (const [route, response] of held) await route.fulfill({ response });
  for (const tab of tabs) {
    const plans = await tab.evaluate(async () => [(await globalThis.older).user.plan, (await globalThis.client.getSession()).user.plan, ...globalThis.plans]);
    assert.deepEqual(plans, ["paid", "paid", "free", "paid"]);
  }
});

test("a refresh that fails is no logout, and one with no session gives the anonymous one", async (t) => {
  const page = await bob(t);
  await page.route("/auth/refresh", (route) => route.fulfill({ status: 503 }), { times: 1 });
  await assert.rejects(refresh(page), /\/auth\/refresh answered 503/);
  assert.equal(await page.evaluate(async () => (await globalThis.client.getSession()).isLoggedIn), true);

  const copy = await newPage(t, site, { storageState: await page.context().storageState() });
  await copy.request.post("/auth/logout");
  assert.equal((await refresh(page)).type, "anonymous");
  assert.equal(await page.evaluate(() => globalThis.plans.at(-1)), "anonymous");
});

test("login passes its params through the chooser", async (t) => {
  const page = await listening(await newPage(t, site));
  await page.evaluate(() => globalThis.client.login({ returnTo: "/book", params: { login_hint: "bob" } }));
  await page.click(".choices a");
  await page.waitForURL("/book");
  assert.equal((await (await page.request.get("/auth/session")).json()).user.sub, "bob");
});
