import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { after } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { chromium } from "playwright-core";

export const root = join(import.meta.dirname, "../..");

const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim(),
  args: ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"],
  ignoreDefaultArgs: ["--disable-back-forward-cache"], // As in the browsers that people have.
});
const children = [];
const servers = [];
after(async () => {
  await browser.close();
  for (const child of children) child.kill();
  for (const server of servers) server.close().closeAllConnections();
});

/** Starts a server, and returns the first match of `ready` in what it prints. */
export function start(program, args, ready, { env, cwd } = {}) {
  const child = spawn(program, args, { env: { ...process.env, ...env }, cwd });
  children.push(child);
  let output = "";
  return new Promise((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (data) => {
        const match = ready.exec((output += data));
        if (match) resolve(match[0]);
      });
    }
    child.on("error", reject).on("exit", () => reject(new Error(`${program} ended:\n${output}`)));
  });
}

export const demo = (args = [], env = {}) =>
  start(join(root, ".bin/portner"), ["demo", "--port", "0", ...args], /http:\/\/localhost:\d+(?=\s)/, { env });

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** Starts an HTTP server, and returns its URL. */
export async function serve(handler) {
  const server = createServer(handler).listen(0, "127.0.0.1");
  servers.push(server);
  await once(server, "listening");
  return `http://127.0.0.1:${server.address().port}`;
}

/** Starts npm's oidc-provider for one client, whose user is in the group desk. */
export function oidcProvider(issuer, client) {
  const peer = `await import("./e2e/peers/oidc-provider.js"); setImmediate(console.log, "listening")`;
  const CLIENTS = JSON.stringify([{ ...client, grant_types: ["authorization_code", "refresh_token"] }]);
  return start(process.execPath, ["--input-type=module", "--eval", peer], /listening/, { cwd: root, env: { ISSUER: issuer, CLIENTS } });
}

/**
 * Starts a frontend that knows nothing of Portner but its headers. Each page names its visitor,
 * and has `head` and `headers`; `files` are its scripts and styles, by path.
 */
export function frontend({ head = "", lang = "en", headers = {}, files = {} } = {}) {
  return serve((request, response) => {
    if (request.url in files) {
      return response.setHeader("Content-Type", request.url.endsWith(".css") ? "text/css" : "text/javascript").end(files[request.url]);
    }
    response.writeHead(200, { "Content-Type": "text/html; charset=utf-8", ...headers });
    response.end(`<!doctype html><html lang="${lang}"><title>App</title><meta name="viewport" content="width=device-width">
      <link rel="icon" href="/auth/assets/logo">${head}
      <main><h1>Page of ${request.headers["x-portner-type"]}</h1>
      <p><a id="front" href="/">Front</a><p><a id="link" href="/auth/logout">Leave</a>
      <form method="post" action="/auth/logout"><button id="form">Leave</button></form></main>`);
  });
}

/** Opens a page in a new profile. A script error or a CSP violation fails the test. */
export async function newPage(t, baseURL, options = {}) {
  const context = await browser.newContext({ baseURL, locale: "en-GB", ...options });
  const problems = [];
  context.on("weberror", (error) => problems.push(error.error().message));
  context.on("console", (message) => /Content Security Policy/.test(message.text()) && problems.push(message.text()));
  t.after(async () => {
    // Chromium can forget to close a tab that is navigating. It then goes with the browser.
    await Promise.race([context.close(), sleep(2000)]);
    assert.deepEqual(problems, []);
  });
  return context.newPage();
}

export const logins = [
  { type: "unilogin", label: "Unilogin", user: "#pupil", name: "pupil0001", api: "Token: library" },
  { type: "adgangsplatformen", label: "Library login", user: "#patron", name: "Test Låner", api: "Token: Test Låner" },
];

export const administrator = { type: "staff", user: "#admin", api: "Token: Test Leder" };
export const plainUser = { type: "staff", user: "#plain", api: "Token: Test Ansat" };

export async function logIn(page, { type, user }) {
  await page.goto(`/auth/login/${type}`);
  await page.click(user);
}

export const sees = (page, text) => page.getByText(text).first().waitFor();

/** Waits for a heading. Playwright's own waits lose track of a page that the back/forward cache restores. */
export async function heading(page, wanted) {
  const devtools = await page.context().newCDPSession(page);
  let text;
  for (let tries = 0; tries < 100 && !wanted.test(text); tries++) {
    await sleep(100);
    const expression = `document.readyState === "complete" && document.querySelector("h1").innerText`;
    text = (await devtools.send("Runtime.evaluate", { expression }).catch(() => {}))?.result.value;
  }
  assert.match(String(text), wanted);
}

/** Presses the browser's Back button. */
export async function back(page) {
  const devtools = await page.context().newCDPSession(page);
  const { currentIndex, entries } = await devtools.send("Page.getNavigationHistory");
  await devtools.send("Page.navigateToHistoryEntry", { entryId: entries[currentIndex - 1].id });
  await sleep(300);
}

export const session = async (page) => (await page.request.get("/auth/session")).json();
