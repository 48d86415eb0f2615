// What Back shows of the last user's public pages, from each of the browsers' caches.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { test } from "node:test";
import { chromium, firefox, plainWebKit } from "./engines.js";
import { openIDSite, serve } from "./harness.js";
import { eventually } from "./tab.js";

const GUARD = `<script type="module" src="/auth/guard.js"></script>`;
// More than any back/forward cache holds.
const MANY = [1, 2, 3, 4, 5, 6, 7, 8];

// One file for everybody, as a single-page app has. Its script draws the user.
const SHELL = `<h1></h1><a id="leave" href="/auth/logout">Leave</a><script>
  const question = new XMLHttpRequest();
  question.open("GET", "/auth/session", false);
  question.send();
  document.querySelector("h1").textContent = (JSON.parse(question.responseText).user?.sub ?? "nobody") + " at /shell";
</script>`;

/** Starts a frontend whose pages name their user. All but /shell have the headers of a page that is rendered for each request. */
const namingFrontend = (head) => serve((request, response) => {
  if (request.url === "/shell") {
    response.writeHead(request.headers["if-none-match"] ? 304 : 200, { "Content-Type": "text/html", "Cache-Control": "no-cache", ETag: '"shell"' });
    return response.end(`<!doctype html><link rel="icon" href="data:,">${head}${SHELL}`);
  }
  const id = crypto.randomUUID();
  response.writeHead(200, { "Content-Type": "text/html", "Cache-Control": "private, no-cache", ETag: `"${id}"` });
  response.end(`<!doctype html><link rel="icon" href="data:,">${head}${request.url.startsWith("/guarded") ? GUARD : ""}
    <h1>${request.headers["x-portner-subject"] ?? "nobody"} at ${request.url.split("?")[0]}</h1><p id="answer">${id}</p><a id="leave" href="/auth/logout">Leave</a>`);
});

for (const [name, open] of Object.entries({ Firefox: firefox, WebKit: plainWebKit, Chromium: chromium })) {
  test(name, async (t) => {
    const tab = await open(t);
    const { head = "" } = tab;
    const upstream = await namingFrontend(head);
    const [site, idleSite] = await Promise.all([{}, { idle_timeout: "10s" }].map((settings) => openIDSite({ upstream, ...settings }, { peer: { HEAD: head } })));

    async function logIn(url, returnTo, link = "#user") {
      await tab.go(`${url}/auth/login/staff?returnTo=${returnTo}`);
      await tab.follow(link);
      await tab.sees(`at ${returnTo}`);
    }
    async function logOut() {
      await tab.follow("#leave");
      await tab.sees("nobody at /");
    }
    async function backShows(heading, steps) {
      await tab.back(steps);
      assert.equal(await tab.heading(), heading);
    }

    await t.test("without Portner, Back restores a page, and takes older ones from the HTTP cache", async () => {
      const answers = [];
      for (const page of MANY) {
        await tab.go(`${upstream}/${page}`);
        answers.unshift(await tab.until(`window.wasHere = document.getElementById("answer").textContent`));
      }
      const restored = [];
      for (const answer of answers.slice(1)) {
        await tab.back();
        assert.equal(await tab.until(`document.getElementById("answer").textContent`), answer);
        restored.push(await tab.until("typeof window.wasHere") === "string");
      }
      assert.deepEqual([restored.includes(true), restored.includes(false)], [true, true]);
      if (tab.home) await eventually("a page on the disk", () => spawnSync("grep", ["-rq", answers[0], `${tab.home}/.cache`]).status === 0);
    });

    await t.test("the page that a login lands on, after the logout", async () => {
      await logIn(site, "/landing");
      assert.equal(await tab.heading(), "user-1 at /landing");
      await logOut();
      await backShows("nobody at /landing");
    });

    await t.test("the same, after the next user's login", async (t) => {
      await logIn(site, "/first");
      await logOut();
      await logIn(site, "/next", "#other");
      t.after(logOut);
      await backShows("user-2 at /first", 3);
    });

    await t.test("a page that the browser had before the login, and gets a 304 for", async () => {
      await tab.go(`${site}/shell`);
      await logIn(site, "/shell");
      assert.equal(await tab.heading(), "user-1 at /shell");
      await logOut();
      await backShows("nobody at /shell");
    });

    for (const folder of ["/plain", "/guarded"]) {
      await t.test(`a second page, after the logout: ${folder}`, async () => {
        await logIn(site, `${folder}/landing`);
        await tab.go(`${folder}/second`);
        assert.equal(await tab.heading(), `user-1 at ${folder}/second`);
        await logOut();
        await backShows(`nobody at ${folder}/second`);
        await backShows(`nobody at ${folder}/landing`);
      });
    }

    for (const [end, url, bringAbout] of [["a logout by fetch", site, `void fetch("/auth/logout", { method: "POST", redirect: "manual" })`], ["an idle timeout", idleSite, "0"]]) {
      await t.test(`many guarded pages, after ${end}`, async () => {
        await logIn(url, "/guarded/0");
        for (const page of MANY) await tab.go(`/guarded/${page}`);
        assert.equal(await tab.heading(), "user-1 at /guarded/8");
        await tab.evaluate(bringAbout);
        await tab.sees("nobody at");
        for (const page of MANY.toReversed()) await backShows(`nobody at /guarded/${page - 1}`);
      });
    }
  });
}
