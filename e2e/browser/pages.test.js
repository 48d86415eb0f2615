// Set SCREENSHOTS to a folder to get a picture of each page.
import assert from "node:assert/strict";
import { test } from "node:test";
import axe from "axe-core";
import { administrator, demo, freePort, logIn, logins, newPage, plainUser, sees } from "./harness.js";

const site = await demo();
const yellow = await demo(["--upstream", `http://127.0.0.1:${await freePort()}`], { PORTNER_COLOR: "#ffd23f", PORTNER_LOGO: "web/assets/door.svg" });
const asPupil = (user) => (page) => logIn(page, { type: "unilogin", user });

const pages = {
  front: (page) => page.goto("/"),
  chooser: (page) => page.goto("/auth/login"),
  "chooser-branded": (page) => page.goto(`${yellow}/auth/login`),
  "frontend-down": (page) => page.goto(yellow),
  missing: (page) => page.goto("/nothing"),
  municipality: asPupil("#outsider"),
  licence: asPupil("#unlicensed"),
  cancelled: asPupil("#cancel"),
  failed: (page) => page.goto("/auth/callback/unilogin"),
  async unavailable(page) {
    await page.goto("/auth/login/unilogin");
    await page.goto(`/auth/callback/unilogin?${new URLSearchParams({
      state: new URL(page.url()).searchParams.get("state"), iss: page.url().split("/authorize")[0], error: "temporarily_unavailable",
    })}`);
  },
  async "profile-staff"(page) {
    await logIn(page, administrator);
    await sees(page, administrator.api);
  },
  admin: (page) => page.goto("/admin"),
  async forbidden(page) {
    await page.goto("about:blank"); // Or the guard would reload the last page.
    await page.context().clearCookies();
    await logIn(page, plainUser);
    await sees(page, plainUser.api);
    await page.goto("/admin");
    await page.context().clearCookies();
  },
  async profile(page) {
    await logIn(page, logins[0]);
    await sees(page, logins[0].api);
  },
  async leaving(page) {
    await page.route("/?reload-session=true", (route) => route.fulfill({ status: 204 }), { times: 1 }); // The browser stays where it is.
    await page.getByRole("button").click();
    await page.waitForSelector("#next");
    await logIn(await page.context().newPage(), logins[0]);
  },
  async logout(page) {
    await page.goto(`data:text/html,<a href="${site}/auth/logout">out</a>`);
    await page.click("a");
  },
};

const phone = { width: 320, height: 640 };
const desktop = { width: 1100, height: 720 };
for (const [look, options] of Object.entries({
  "desktop-light": { viewport: desktop, colorScheme: "light", locale: "da" },
  "desktop-dark": { viewport: desktop, colorScheme: "dark", locale: "en" },
  "phone-light": { viewport: phone, colorScheme: "light", locale: "en" },
  "phone-dark": { viewport: phone, colorScheme: "dark", locale: "da" },
})) {
  test(`every page meets WCAG 2.2 AA and fits the screen: ${look}`, async (t) => {
    const page = await newPage(t, site, options);
    const titles = new Set();
    for (const [name, reach] of Object.entries(pages)) {
      await reach(page);
      await page.waitForSelector(`html[lang=${options.locale}] footer`);
      await page.waitForLoadState();
      if (process.env.SCREENSHOTS) await page.screenshot({ path: `${process.env.SCREENSHOTS}/${look}-${name}.png`, fullPage: true });

      titles.add(await page.textContent("h1"));
      await page.evaluate(axe.source);
      const { violations } = await page.evaluate(() => globalThis.axe.run({ preload: false, runOnly: ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"] }));
      assert.deepEqual(violations.map((v) => `${name}: ${v.id} at ${v.nodes[0].html}`), []);
      assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), `${name} is too wide`);
    }
    assert.equal(titles.size, Object.keys(pages).length - 1, "each page but the second chooser has its own words");
  });
}
