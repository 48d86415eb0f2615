import assert from "node:assert/strict";
import { test } from "node:test";
import { back, demo, frontend, heading, logIn, logins, newPage, openIDSite, sees, session } from "./harness.js";

const [pupil, patron] = logins;
const upstream = await frontend({
  headers: { "Content-Security-Policy": "form-action 'self'" },
  files: {
    "/timeout.js": "onfetch = (event) => event.respondWith(fetch(event.request, { signal: AbortSignal.timeout(9000) }));",
    "/careful.js": `onfetch = (event) => new URL(event.request.url).pathname.startsWith("/auth/") ||
      event.respondWith(fetch(event.request, { signal: AbortSignal.timeout(9000) }));`,
  },
});
const site = await demo(["--upstream", upstream]);

/** Collects the requests that the CMS's logout has answered. */
function cmsLogouts(page) {
  const answers = [];
  page.context().on("response", (response) => new URL(response.url()).pathname === "/logout" && answers.push(response));
  return answers;
}

async function withWorker(t, script) {
  const page = await newPage(t, site);
  await page.goto("/");
  await page.evaluate((url) => navigator.serviceWorker.register(url).then(() => navigator.serviceWorker.ready).then(() => {}), script);
  assert.ok((await page.reload()).fromServiceWorker());
  return page;
}

test("this browser does keep pages for Back", async (t) => {
  const page = await newPage(t, site);
  await page.goto(upstream);
  await page.evaluate(() => (document.querySelector("h1").textContent = "Kept"));
  await page.goto(`${upstream}/other`);
  await back(page);
  await heading(page, /Kept/);
});

for (const login of logins) {
  for (const [way, javaScriptEnabled] of [["#link", true], ["#link", false], ["#form", true], ["#form", false]]) {
    test(`${login.label}: Back shows nobody after a logout by ${way}, scripts ${javaScriptEnabled ? "on" : "off"}`, async (t) => {
      const page = await newPage(t, site, { javaScriptEnabled });
      const atCMS = cmsLogouts(page);
      await logIn(page, login);
      await page.click("#front");
      await page.waitForURL("/");
      await page.goto("/user/profile");
      await page.click(way);
      await heading(page, /Page of anonymous/);
      assert.equal(atCMS.length, login === patron ? 1 : 0);
      await back(page);
      await heading(page, /Log in/);
      await back(page);
      await heading(page, /Page of anonymous/);
    });
  }

  test(`${login.label}: in and out through a service worker with a timeout`, async (t) => {
    const page = await withWorker(t, "/timeout.js");
    await page.goto("/user/profile");
    await page.getByRole("link", { name: login.label }).click();
    await page.click(login.user);
    await sees(page, `Page of ${login.type}`);

    const statuses = await page.evaluate(() => Promise.all([{}, { mode: "same-origin" }, { headers: { RSC: "1" } }, { headers: { Accept: "text/html" } }]
      .map(async (init) => (await fetch("/auth/logout", init)).status)));
    assert.deepEqual(statuses, [403, 403, 200, 403]);
    await page.evaluate(() => new Promise((done) => {
      document.head.append(Object.assign(document.createElement("link"), { rel: "prefetch", href: "/auth/logout", onload: done, onerror: done }));
    }));
    assert.equal((await session(page)).isLoggedIn, true);

    const atCMS = cmsLogouts(page);
    await page.click("#link");
    await heading(page, /Page of anonymous/);
    assert.equal(atCMS.length, login === patron ? 1 : 0);
    await back(page);
    await heading(page, /Log in/);
  });
}

test("a worker that leaves /auth/ alone keeps speculation rules and other sites from logging out", async (t) => {
  const page = await withWorker(t, "/careful.js");
  await logIn(page, pupil);
  await sees(page, "Page of unilogin");
  await page.addScriptTag({ type: "speculationrules", content: `{"prefetch": [{"urls": ["/auth/logout"]}]}` });
  await page.waitForTimeout(1000);
  await page.goto(`data:text/html,<a href="${site}/auth/logout">out</a>`);
  await page.click("a");
  await sees(page, "Do you want to log out?");
  assert.equal((await session(page)).isLoggedIn, true);
});

test("Back shows nobody after a logout of a session that had already ended", async (t) => {
  const page = await newPage(t, site);
  await logIn(page, pupil);
  await sees(page, "Page of unilogin");
  await page.request.post("/auth/logout");
  await page.click("#link");
  await heading(page, /Page of anonymous/);
  await back(page);
  await heading(page, /Log in/);
});

test("Back shows nobody after a logout that another site asked for", async (t) => {
  const page = await newPage(t, site);
  await logIn(page, pupil);
  await sees(page, "Page of unilogin");
  await page.goto(upstream);
  await page.evaluate((url) => (document.querySelector("#link").href = url), `${site}/auth/logout`);
  await page.click("#link");
  await page.getByRole("button", { name: "Yes" }).click();
  await heading(page, /Page of anonymous/);
  for (let steps = 0; steps < 3; steps++) await back(page);
  await heading(page, /Log in/);
});

test("a logout goes on to the CMS, once, while the cache is being emptied, and Back shows nobody", async (t) => {
  const page = await newPage(t, site);
  await logIn(page, patron);
  await page.click("#front");
  await page.waitForURL("/");
  const held = new Promise((resolve) => page.route(/forget\.css/, resolve));
  let visits = 0;
  await page.route((url) => url.pathname === "/logout", async (route) => {
    visits++;
    await (await held).fulfill({ contentType: "text/css", body: "" }).catch(() => {}); // Late, and with nothing emptied.
    await page.waitForTimeout(500); // Time for the page's own refresh to go astray.
    await route.continue();
  });
  await page.click("#link");
  await heading(page, /Page of anonymous/);
  assert.equal(visits, 1);
  await back(page);
  await heading(page, /Page of anonymous/);
  await back(page);
  await heading(page, /Log in/);
});

test("a double click reaches the CMS", async (t) => {
  const page = await newPage(t, site);
  const atCMS = cmsLogouts(page);
  await logIn(page, patron);
  await page.dblclick("#link");
  await heading(page, /Page of anonymous/);
  assert.equal(atCMS.length, 1);
});

test("Back onto a logout that was cut short does not log the next child out", async (t) => {
  const page = await newPage(t, site);
  await logIn(page, patron);
  await page.route((url) => url.pathname === "/logout", (route) => route.fulfill({ status: 204 })); // The browser stays where it is.
  await page.click("#link");
  await heading(page, /Logging you out/);
  await page.goto("/other");
  await logIn(await page.context().newPage(), pupil);
  await back(page);
  await heading(page, /Page of unilogin/);
});

test("an OpenID provider's logout page gets the ID token, and Back shows nobody", async (t) => {
  const page = await newPage(t, await openIDSite({ upstream, after_login_path: "/user/profile" }));
  await page.route(/googleapis/, (route) => route.abort()); // The provider's page asks for a font.
  await logIn(page, { type: "staff", user: "#user" });
  await page.click("#link");
  await page.waitForURL("http://127.0.0.1:*/session/end?*id_token_hint=ey*");
  assert.equal((await session(page)).isLoggedIn, false);
  await page.getByRole("button", { name: "Yes" }).click();
  await heading(page, /Page of anonymous/);
  await back(page);
  await back(page);
  await heading(page, /Log in/);
});
