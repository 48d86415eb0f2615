import assert from "node:assert/strict";
import { test } from "node:test";
import { administrator, demo, logIn, logins, newPage, plainUser, sees, session } from "./harness.js";

const site = await demo();
const withoutTokens = await demo([], { PORTNER_EXPOSE_TOKENS: "false" });
const [pupil, patron] = logins;

for (const login of logins) {
  for (const [exposed, url] of [[true, site], [false, withoutTokens]]) {
    test(`${login.label}: in, an API call and out, with tokens ${exposed ? "exposed" : "hidden"}`, async (t) => {
      const page = await newPage(t, url);
      await page.goto("/");
      await page.getByRole("main").getByRole("link", { name: "Log in" }).click();
      await page.getByRole("link", { name: login.label }).click();
      const call = page.waitForRequest("**/ap-service/demo/whoami");
      await page.click(login.user);

      await sees(page, `Hello ${login.name}`);
      await sees(page, login.api);
      assert.equal("authorization" in (await call).headers(), exposed);
      assert.match(await page.textContent("#countdown"), /^\d+(:\d\d)+$/);
      assert.equal(await page.evaluate(() => document.cookie), `go-session:type=${login.type}`);

      await page.getByRole("button", { name: "Log out" }).click();
      await sees(page, "You are not logged in");
      await page.goBack();
      await sees(page, "Choose the login");
      assert.equal((await session(page)).isLoggedIn, false);
    });
  }
}

for (const [url, tokens] of [[site, ["adgangsplatformenLibraryToken"]], [withoutTokens, []]]) {
  test(`an administrator calls the API and gets into /admin, while scripts have ${tokens[0] ?? "no token"}`, async (t) => {
    const page = await newPage(t, url);
    await page.goto("/admin");
    await page.getByRole("link", { name: "Staff login" }).click();
    await page.click(administrator.user);
    await sees(page, "You got in");

    await page.getByRole("link", { name: "See your profile" }).click();
    await sees(page, administrator.api);
    const seen = await session(page);
    assert.deepEqual(seen.user.groups, ["admin"]);
    assert.deepEqual(Object.keys(seen).filter((field) => /token/i.test(field)), tokens);
    assert.equal(await page.evaluate(() => document.cookie), "go-session:type=staff");

    const other = await page.context().newPage();
    const guarded = other.waitForResponse("**/auth/guard.json*");
    await other.goto("/admin");
    await guarded;
    await page.getByRole("button", { name: "Log out" }).click();
    await sees(page, "You are not logged in");
    await sees(other, "Choose the login");
  });
}

test("a plain user calls the API, is refused at /admin, and can log out there", async (t) => {
  const page = await newPage(t, site);
  await logIn(page, plainUser);
  await sees(page, plainUser.api);
  const answer = page.waitForResponse(`${site}/admin`);
  await page.getByRole("link", { name: "Try the admin page" }).click();
  assert.equal((await answer).status(), 403);
  await sees(page, "You do not have access to this page");
  await page.getByRole("link", { name: "Log out" }).click();
  await sees(page, "You are not logged in");
  assert.equal((await session(page)).isLoggedIn, false);
});

test("the chooser works with the keyboard alone, and without scripts", async (t) => {
  const page = await newPage(t, site, { javaScriptEnabled: false });
  await page.goto("/user/profile");
  for (const key of ["Tab", "Tab", "Tab", "Enter"]) await page.keyboard.press(key);
  await page.click(patron.user);
  await sees(page, `Hello ${patron.name}`);
});

test("a link to a protected page lands there after login, with its query and fragment", async (t) => {
  for (const login of logins) {
    const page = await newPage(t, site);
    await page.goto("/user/profile?tab=1#loans");
    await page.getByRole("link", { name: login.label }).click();
    await page.click(login.user);
    await page.waitForURL(`${site}/user/profile?tab=1#loans`);
  }
});

test("a login begun at another host name succeeds", async (t) => {
  const page = await newPage(t, site.replace("localhost", "www.localhost"));
  await logIn(page, pupil);
  await sees(page, `Hello ${pupil.name}`);
});

test("a logout link on another site asks first", async (t) => {
  const page = await newPage(t, site);
  await logIn(page, pupil);
  await sees(page, pupil.api);
  await page.goto(`data:text/html,<a href="${site}/auth/logout">out</a>`);
  await page.click("a");
  await sees(page, "Do you want to log out?");
  assert.equal((await session(page)).isLoggedIn, true);
  await page.getByRole("button", { name: "Yes" }).click();
  await sees(page, "You are not logged in");
});

test("other tabs follow a login and a logout", async (t) => {
  const page = await newPage(t, site);
  const other = await page.context().newPage();
  await other.goto("/");
  await logIn(page, patron);
  await sees(other, "You are logged in");
  await page.evaluate(async () => (await import("/auth/client.js")).logout());
  await sees(other, "You are not logged in");
});

test("a tab drops the last patron's token when the next one logs in", async (t) => {
  const page = await newPage(t, site);
  await logIn(page, patron);
  await sees(page, patron.api);
  const next = await page.context().newPage();
  const atCMS = await page.request.get("/auth/login/adgangsplatformen", { headers: { cookie: "" }, maxRedirects: 0 });
  await next.goto(atCMS.headers().location);
  await next.click("#other");
  await sees(page, "Token: Anden Låner");
});

test("the client asks once for many callers, and again near expiry", async (t) => {
  const page = await newPage(t, site);
  await logIn(page, pupil);
  await page.clock.install();
  await page.goto("/auth/error"); // A page with no script of its own.
  let asked = 0;
  page.on("request", (request) => request.url().endsWith("/auth/session") && asked++);
  const tokens = () => page.evaluate(async () => {
    const { getToken } = await import("/auth/client.js");
    return [...new Set(await Promise.all(Array.from({ length: 20 }, getToken)))];
  });

  assert.deepEqual(await tokens(), [(await session(page)).adgangsplatformenLibraryToken]);
  await page.clock.fastForward(30_000);
  await tokens();
  assert.equal(asked, 1);
  await page.clock.fastForward(45_000);
  await tokens();
  assert.equal(asked, 2);
});

test("the client takes an outage for no logout, and catches up after it", async (t) => {
  const page = await newPage(t, site);
  await logIn(page, pupil);
  await page.clock.install();
  await page.goto("/auth/error");
  const listen = (name) => page.evaluate(async (name) => {
    const { subscribe } = await import("/auth/client.js");
    subscribe(({ type }) => (globalThis.heard ??= []).push(`${name}: ${type}`));
  }, name);
  const heard = async (count) => {
    await page.waitForFunction((count) => globalThis.heard?.length >= count, count);
    return page.evaluate(() => globalThis.heard);
  };
  await listen("before");
  await heard(1);

  await page.route("/auth/session", (route) => route.fulfill({ status: 503, json: { error: "unavailable" } }));
  await page.clock.fastForward(80_000);
  await listen("during");
  await assert.rejects(page.evaluate(async () => (await import("/auth/client.js")).getSession()), /answered 503/);
  assert.deepEqual(await heard(1), ["before: unilogin"]);

  await page.unroute("/auth/session");
  await page.clock.fastForward(6_000);
  assert.deepEqual(await heard(2), ["before: unilogin", "during: unilogin"]);
});

test("the client tries once more after a 401, with a newer token", async (t) => {
  const page = await newPage(t, site);
  await page.goto("/auth/error");
  const [tokens, calls] = [["old", "new"], []];
  await page.route("/auth/session", (route) => route.fulfill({ json: { type: "anonymous", adgangsplatformenLibraryToken: tokens.shift() } }));
  await page.route("/api", (route) => {
    calls.push(`${route.request().headers().authorization} ${route.request().postData()}`);
    return route.fulfill({ status: 401 });
  });
  await page.evaluate(async () => void (await (await import("/auth/client.js")).fetchWithToken("/api", { method: "POST", body: "x" })));
  assert.deepEqual(calls, ["Bearer old x", "Bearer new x"]);
});
