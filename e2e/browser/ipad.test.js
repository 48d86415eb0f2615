// Safari 15.4, imitated by taking away what it lacks.
import assert from "node:assert/strict";
import { request as forward } from "node:http";
import { test } from "node:test";
import { logIn, newPage, openIDSite, sees, serve, session } from "./harness.js";
import { playerFrontend } from "./player.js";

const withoutFetchMetadata = (port) => serve((request, response) => {
  const headers = Object.fromEntries(Object.entries(request.headers).filter(([name]) => !name.startsWith("sec-")));
  request.pipe(forward({ host: "127.0.0.1", port, method: request.method, path: request.url, headers }, (answer) => {
    answer.pipe(response.writeHead(answer.statusCode, answer.rawHeaders));
  }).on("error", () => response.destroy()));
});
const site = await openIDSite({ upstream: await playerFrontend({ old: true }) }, { peer: { HEAD: "" }, behind: withoutFetchMetadata });

async function loggedIn(t) {
  const page = await newPage(t, site);
  await Promise.all([page.waitForResponse(/guard\.json/), logIn(page, { type: "staff", user: "#user" })]);
  return page;
}

test("the client gets a session", async (t) => {
  const page = await loggedIn(t);
  assert.equal(await page.evaluate(async () => (await (await import("/auth/client.js")).getSession()).type), "staff");
});

test("a logout in another tab hides the page, and its modal, though the reload fails", async (t) => {
  const page = await loggedIn(t);
  await page.evaluate(() => document.body.appendChild(Object.assign(document.createElement("dialog"), { textContent: "My loans" })).showModal());
  await page.route("/book", (route) => route.fulfill({ status: 204 })); // The browser stays where it is.
  const other = await page.context().newPage();
  await other.goto("/");
  await Promise.all([page.waitForResponse("/book"), other.click("#link")]);
  await sees(other, "Page of anonymous");
  assert.deepEqual(await page.evaluate(() => [document.body.innerText, document.querySelector("dialog").textContent]), ["", "My loans"]);
  await page.evaluate(() => document.body.appendChild(Object.assign(document.createElement("dialog"), { textContent: "A later one" })).showModal());
  assert.equal(await page.evaluate(() => document.body.innerText), "");
});

test("a picture of the logout logs nobody out, and a script's logout does", async (t) => {
  const page = await loggedIn(t);
  const [picture] = await Promise.all([page.waitForResponse("/auth/logout"), page.evaluate(() => void (new Image().src = "/auth/logout"))]);
  assert.equal(picture.status(), 403);
  assert.equal((await session(page)).isLoggedIn, true);
  await page.evaluate(() => void fetch("/auth/logout", { redirect: "manual" }));
  await sees(page, "Page of anonymous");
});
