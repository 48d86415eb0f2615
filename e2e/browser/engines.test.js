// The logins and the guard in each engine. Set SCREENSHOTS to a folder to get pictures of the dialog.
import assert from "node:assert/strict";
import { test } from "node:test";
import { chromium, firefox, webkit } from "./engines.js";
import { demo, logins, openIDSite } from "./harness.js";
import { playerFrontend } from "./player.js";

const [upstream, onOldIPad] = [await playerFrontend(), await playerFrontend({ old: true })];
const [site, formPost, lapsing] = await Promise.all([
  demo(),
  openIDSite({ upstream }, { provider: { response_mode: "form_post" }, peer: { HEAD: "" } }),
  openIDSite({ upstream: onOldIPad }, { peer: { HEAD: "", REFRESH_SECONDS: "12" } }),
]);

const inDialog = (selector) => `document.getElementById("portner-idle")?.shadowRoot.querySelector("dialog[open] ${selector}")`;

for (const [name, open] of Object.entries({ Firefox: firefox, WebKit: webkit, Chromium: chromium })) {
  test(name, async (t) => {
    const tab = await open(t);
    async function logInAt(url) {
      await tab.go(`${url}/auth/login/staff`);
      await tab.follow("#user");
      await tab.sees("Page of staff");
    }

    for (const login of logins) {
      await t.test(`${login.label}: from a protected page, in and out`, async () => {
        await tab.go(`${site}/user/profile`);
        await tab.follow(`.choices a[href*="${login.type}"]`);
        await tab.follow(login.user);
        await tab.sees(login.name);
        await tab.sees(login.api);
        await tab.follow("form button");
        await tab.until(`location.origin === "${site}" && !!document.querySelector("a[href='/auth/login']")`);
      });
    }

    await t.test("a provider on another site posts its answer, and the guard sees the session end", async () => {
      await logInAt(formPost);
      await tab.evaluate(`void fetch("/auth/logout", { method: "POST", redirect: "manual" })`);
      await tab.sees("Page of anonymous");
    });

    await t.test("the dialog works over a modal that hears nothing of it, on an old iPad", async () => {
      await logInAt(lapsing);
      await tab.evaluate("openPlayer()");
      for (const stay of [() => tab.click(inDialog("button")), () => tab.press("Escape")]) {
        await tab.until(`!!${inDialog("button")}`);
        await stay();
        await tab.until(`!document.getElementById("portner-idle")`);
        assert.deepEqual(await tab.evaluate("[heard, document.activeElement.id]"), [[], "player"]);
      }
      await tab.press("Escape");
      await tab.until(`heard.includes("keydown")`);

      await tab.until(`!!${inDialog("button")}`);
      if (process.env.SCREENSHOTS) await tab.screenshot(`${process.env.SCREENSHOTS}/dialog-${name}.png`);
      await tab.click(inDialog("button + button"));
      await tab.until(`location.search === "?reload-session=true"`);
      await tab.sees("Page of anonymous");
    });
  });
}
