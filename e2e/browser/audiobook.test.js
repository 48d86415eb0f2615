// A page that is in use, and makes no requests.
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { logIn, newPage, openIDSite, sees } from "./harness.js";
import { playerFrontend } from "./player.js";

const LIFE_SECONDS = 10;
const upstream = await playerFrontend();
const shortRefresh = { peer: { HEAD: "", REFRESH_SECONDS: String(LIFE_SECONDS), ACCESS_SECONDS: "600" } };
const [lapsing, idle, aging] = await Promise.all([
  openIDSite({ upstream }, shortRefresh),
  openIDSite({ upstream, idle_timeout: `${LIFE_SECONDS}s` }),
  openIDSite({ upstream, max_session_age: `${LIFE_SECONDS * 1.5}s` }, shortRefresh),
]);

async function listening(t, url) {
  const page = await newPage(t, url);
  await logIn(page, { type: "staff", user: "#user" });
  await sees(page, "Page of staff");
  await page.evaluate(() => {
    globalThis.openPlayer();
    globalThis.dialogs = 0;
    new MutationObserver(() => document.getElementById("portner-idle") && globalThis.dialogs++).observe(document.body, { childList: true });
  });
  return page;
}

const keepAlive = (page, value) => page.evaluate((value) => (document.getElementById("player").dataset.portnerKeepalive = value), value);

/** Waits for the guard to ask later than a session without use would have lasted. */
async function outlasts(page) {
  const end = Date.now() + LIFE_SECONDS * 1200;
  await page.waitForResponse((response) => response.url().includes("guard.json") && Date.now() > end);
}

describe("an audiobook", { concurrency: 3 }, () => {
  for (const [end, url] of [["its refresh token's end", lapsing], ["an idle timeout", idle]]) {
    test(`plays on past ${end}, and gets a warning once it has stopped`, async (t) => {
      const page = await listening(t, url);
      await keepAlive(page, "");
      await outlasts(page);
      assert.equal(await page.evaluate(() => globalThis.dialogs), 0, "a reload would have left no count");
      await keepAlive(page, "false");
      await page.getByRole("alertdialog").waitFor();
      await sees(page, "Page of anonymous");
    });
  }

  test("that starts under the warning takes it away, and stops at a logout", async (t) => {
    const page = await listening(t, lapsing);
    await page.getByRole("alertdialog").waitFor();
    await keepAlive(page, "");
    await outlasts(page);
    assert.equal(await page.evaluate(() => globalThis.dialogs), 1);
    assert.equal(await page.getByRole("alertdialog").count(), 0);
    await page.request.post("/auth/logout");
    await sees(page, "Page of anonymous");
  });

  test("stops at the session's greatest age", async (t) => {
    const page = await listening(t, aging);
    await Promise.all([page.waitForResponse(/keepalive/), keepAlive(page, "")]);
    await sees(page, "Page of anonymous");
  });

  test("hears its own script's clicks under the warning", async (t) => {
    const page = await listening(t, lapsing);
    await page.getByRole("alertdialog").waitFor();
    await page.evaluate(() => document.getElementById("player").click());
    assert.ok(await page.evaluate(() => globalThis.heard.includes("click")));
  });
});
