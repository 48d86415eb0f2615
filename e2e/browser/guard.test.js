// Set SCREENSHOTS to a folder to get pictures of the dialog.
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import axe from "axe-core";
import { back, demo, frontend, heading, logIn, logins, newPage, sees, session } from "./harness.js";

const [pupil, patron] = logins;
const upstream = await frontend({
  head: `<link rel="stylesheet" href="/loud.css" nonce="n"><script type="module" src="/auth/guard.js" nonce="n"></script>`,
  headers: { "Content-Security-Policy": "default-src 'none'; script-src 'nonce-n'; style-src 'nonce-n'; img-src 'self'; connect-src 'self'; require-trusted-types-for 'script'" },
  files: { "/loud.css": "html { font-size: 10px; text-transform: uppercase } * { letter-spacing: 3px } dialog, h2 { display: none }" },
});
const site = await demo(["--upstream", upstream]);
const idle = await demo(["--upstream", upstream], { PORTNER_IDLE_TIMEOUT: "10s" });
const aging = await demo(["--upstream", upstream], { PORTNER_MAX_SESSION_AGE: "8s" });
const builtIn = await demo([], { PORTNER_IDLE_TIMEOUT: "10s" });

const asked = (page) => page.waitForResponse(/guard\.json/);
const askNow = (page) => page.evaluate(() => void dispatchEvent(new Event("online")));

/** Returns a page on the profile, and a count of its loads since. */
async function watching(t, url, login = pupil, options = {}) {
  const page = await newPage(t, url, options);
  await Promise.all([asked(page), logIn(page, login)]);
  const loads = { count: 0 };
  page.on("request", (request) => request.isNavigationRequest() && !request.redirectedFrom() && loads.count++);
  return { page, loads, dialog: page.getByRole("alertdialog") };
}

/** Ends the page's session from elsewhere, as a provider or an admin would: its cookies stay. */
async function endElsewhere(page) {
  const cookie = (await page.context().cookies()).map(({ name, value }) => `${name}=${value}`).join("; ");
  await fetch(new URL("/auth/logout", page.url()), { method: "POST", headers: { cookie }, redirect: "manual" });
}

describe("the guard", { concurrency: 3 }, () => {
  test("reloads after a logout in another tab", async (t) => {
    const { page, loads } = await watching(t, site);
    const other = await page.context().newPage();
    await other.goto("/");
    await other.click("#link");
    await sees(page, "Choose the login");
    assert.equal(loads.count, 1);
  });

  test("reloads after a logout everywhere", async (t) => {
    const own = await demo();
    const [{ page }, { page: atSchool }] = [await watching(t, own), await watching(t, own)];
    await atSchool.evaluate(async () => (await import("/auth/client.js")).logout({ everywhere: true }));
    await sees(page, "Choose the login");
  });

  test("reloads at the session's greatest age", async (t) => {
    const { page, loads } = await watching(t, aging, patron);
    await sees(page, "Choose the login");
    assert.equal(loads.count, 1);
  });

  test("reloads, once, for the next patron of the same name", async (t) => {
    const { page, loads } = await watching(t, site, patron);
    const atCMS = await page.request.get("/auth/login/adgangsplatformen", { headers: { cookie: "" }, maxRedirects: 0 });
    const next = await page.context().newPage();
    await next.goto(atCMS.headers().location);
    await Promise.all([page.waitForEvent("load"), next.click(patron.user)]);
    await page.waitForTimeout(6000);
    assert.equal(loads.count, 1);
  });

  test("leaves an anonymous page alone at a login, and then guards it", async (t) => {
    const page = await newPage(t, site);
    await Promise.all([asked(page), page.goto("/")]);
    await page.evaluate(() => (document.querySelector("h1").textContent = "Unsaved work"));
    await Promise.all([asked(page), logIn(await page.context().newPage(), pupil)]);
    await heading(page, /unsaved work/i);
    await endElsewhere(page);
    await sees(page, "Page of anonymous");
  });

  test("notices a session that ended before it could first ask", async (t) => {
    const page = await newPage(t, site);
    await page.route(/guard\.json/, (route) => endElsewhere(page).then(() => route.continue()), { times: 1 });
    await logIn(page, pupil);
    await sees(page, "Choose the login");
  });

  test("makes no loop of a cache that keeps serving someone's old page", async (t) => {
    const page = await newPage(t, site);
    let loads = 0;
    await page.route("/stale", (route) => {
      loads++;
      return route.fulfill({ contentType: "text/html", headers: { "Server-Timing": "portner-login;desc=old" }, body: `<script type="module" src="/auth/guard.js"></script>` });
    });
    await page.goto("/stale");
    await page.waitForTimeout(6000);
    assert.equal(loads, 2);
  });

  test("does not post the last user's form again", async (t) => {
    const { page } = await watching(t, site);
    await page.evaluate(() => (document.querySelector("form").action = "/loan"));
    await Promise.all([page.waitForURL("/loan").then(() => asked(page)), page.click("#form")]);
    await endElsewhere(page);
    assert.equal((await page.waitForRequest("/loan")).method(), "GET");
  });

  test("reloads nothing while the gateway is out, and catches up", async (t) => {
    const { page, loads } = await watching(t, site);
    for (const fault of [(r) => r.abort(), (r) => r.fulfill({ status: 502, json: { login: "" } }), (r) => r.fulfill({ body: "<h1>Wi-Fi" }), (r) => r.fulfill({ json: {} })]) {
      await page.route(/guard\.json/, fault);
      await askNow(page);
      await page.waitForTimeout(500);
    }
    assert.equal(loads.count, 0);
    assert.ok(await page.isVisible("h1"));
    await endElsewhere(page);
    await page.unrouteAll();
    await sees(page, "Choose the login");
  });

  test("checks a page that Back restores", async (t) => {
    const { page } = await watching(t, site);
    const goAway = async () => {
      await page.waitForTimeout(300);
      await page.goto("/auth/error");
    };
    await Promise.all([asked(page), page.goto("/shared")]);
    await page.evaluate(() => (document.querySelector("h1").textContent = "Kept"));
    await goAway();
    await back(page);
    await heading(page, /kept/i);
    await goAway();
    await endElsewhere(page);
    await back(page);
    await heading(page, /page of anonymous/i);
  });

  test("does not cut short a slow logout in its own tab", async (t) => {
    const { page, loads } = await watching(t, site, patron);
    await page.route("/auth/logout", async (route) => {
      await endElsewhere(page);
      await new Promise((done) => setTimeout(done, 3000));
      await route.continue();
    });
    await page.evaluate(() => void setInterval(() => dispatchEvent(new Event("online")), 500));
    await Promise.all([page.waitForResponse((response) => new URL(response.url()).pathname === "/logout"), page.click("#link")]);
    assert.equal(loads.count, 2, "the logout, and the CMS's");
  });

  for (const [name, url, hours] of [["a frontend's page", idle, 5], ["the built-in profile", builtIn, -5]]) {
    test(`warns on ${name}, and lets the session end, with a clock ${hours} hours off`, async (t) => {
      const page = await newPage(t, url);
      await page.clock.setSystemTime(Date.now() + hours * 3_600_000);
      await logIn(page, pupil);
      await sees(page, "Are you still there?");
      assert.match(await page.getByRole("alertdialog").getByRole("timer").textContent(), /^0:0[1-5]$/);
      await sees(page, "Choose the login");
      assert.equal((await session(page)).isLoggedIn, false);
    });
  }

  test("lets the keyboard stay, by Enter and by Escape, and log out", async (t) => {
    const { page, loads, dialog } = await watching(t, idle, patron);
    await page.focus("#front");
    for (const key of ["Enter", "Escape"]) {
      await dialog.waitFor();
      await page.keyboard.press(key);
      await dialog.waitFor({ state: "detached" });
      assert.equal(await page.evaluate(() => document.activeElement.id), "front");
    }
    await dialog.waitFor();
    assert.equal(loads.count, 0);
    await page.keyboard.press("Tab");
    await Promise.all([page.waitForResponse((response) => new URL(response.url()).pathname === "/logout"), page.keyboard.press("Enter")]);
  });

  test("says when staying failed, and closes at use in another tab", async (t) => {
    const { page, loads, dialog } = await watching(t, idle);
    await page.route("/auth/keepalive", (route) => route.abort());
    await dialog.getByRole("button", { name: "Stay" }).click();
    await sees(page, "We got no answer");
    await page.request.get("/");
    await dialog.waitFor({ state: "detached" });
    assert.equal(loads.count, 0);
  });
});

test("the dialog meets WCAG 2.2 AA and fits the screen", async (t) => {
  const { page, dialog } = await watching(t, idle);
  await page.evaluate(axe.source);
  for (const [colorScheme, width, lang, title] of [
    ["light", 1100, "", "Er du der stadig?"], ["dark", 1100, "en", "Are you still there?"],
    ["light", 320, "en-GB", "Are you still there?"], ["dark", 320, "fr", "Er du der stadig?"],
  ]) {
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize({ width, height: 640 });
    await page.evaluate((tag) => (document.documentElement.lang = tag), lang);
    await page.getByRole("alertdialog", { name: title }).waitFor();
    await page.route(/guard\.json/, (route) => route.abort()); // Holds the dialog still.
    await page.request.post("/auth/keepalive");
    if (process.env.SCREENSHOTS) await page.screenshot({ path: `${process.env.SCREENSHOTS}/dialog-${width}-${colorScheme}.png` });
    const { violations, passes } = await page.evaluate(() => globalThis.axe.run("#portner-idle", { preload: false, runOnly: ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa", "best-practice"] }));
    assert.deepEqual(violations.map((v) => `${v.id} at ${v.nodes[0].html}`), []);
    assert.ok(passes.some((rule) => rule.id === "color-contrast"));
    assert.ok(await dialog.evaluate((box) => box.scrollWidth <= box.clientWidth && box.getBoundingClientRect().right <= innerWidth));
    await page.unrouteAll();
    await page.request.post("/auth/keepalive");
    await askNow(page);
    await dialog.waitFor({ state: "detached" });
  }
});
