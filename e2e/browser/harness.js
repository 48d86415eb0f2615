import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { chromium } from "playwright-core";
import { eventually } from "./tab.js";

export const root = join(import.meta.dirname, "../..");
export const portner = process.env.PORTNER ?? join(root, ".bin/portner");

export const launchOptions = {
  executablePath: process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim(),
  args: ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"],
  ignoreDefaultArgs: ["--disable-back-forward-cache"], // As in the browsers that people have.
};
const browser = await chromium.launch(launchOptions);
const children = [];
const servers = [];
const folders = [];
after(async () => {
  await browser.close();
  for (const child of children) child.kill();
  for (const server of servers) server.close().closeAllConnections();
  for (const folder of folders) rmSync(folder, { recursive: true });
});

/** Starts a server, and returns the first match of `ready` in what it prints. What it prints as errors is added to `errors`. */
export function start(program, args, ready, { env, cwd, errors } = {}) {
  const child = spawn(program, args, { env: { ...process.env, ...env }, cwd });
  children.push(child);
  child.stderr.on("data", (data) => errors?.push(String(data)));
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
  start(portner, ["demo", "--port", "0", ...args], /http:\/\/localhost:\d+(?=\s)/, { env });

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
export function oidcProvider(issuer, client, env = {}) {
  const peer = `await import("./e2e/peers/oidc-provider.js"); setImmediate(console.log, "listening")`;
  const CLIENTS = JSON.stringify([{ ...client, grant_types: ["authorization_code", "refresh_token"] }]);
  return start(process.execPath, ["--input-type=module", "--eval", peer], /listening/, { cwd: root, env: { ISSUER: issuer, CLIENTS, ...env } });
}

/**
 * Starts Portner on localhost with the login "staff", whose provider is on another site, and returns its URL.
 * `provider` has that login's settings, and `peer` the provider's variables. `behind` starts a proxy to a port.
 */
export async function openIDSite(settings, { provider = {}, peer = {}, behind } = {}) {
  const [port, issuer] = [await freePort(), `http://127.0.0.1:${await freePort()}`];
  const base = `http://localhost:${behind ? new URL(await behind(port)).port : port}`;
  const client = { client_id: "portner", client_secret: "only for this test" };
  await oidcProvider(issuer, { ...client, redirect_uris: [`${base}/auth/callback/staff`], post_logout_redirect_uris: [`${base}/?reload-session=true`] }, peer);
  const folder = mkdtempSync(join(tmpdir(), "portner-"));
  folders.push(folder);
  writeFileSync(join(folder, "portner.yaml"), JSON.stringify({
    listen: `127.0.0.1:${port}`, base_url: base, session_secret: crypto.randomUUID(), after_login_path: "/book", ...settings,
    providers: { staff: { type: "oidc", issuer, auth_params: { prompt: "login" }, ...client, ...provider } },
  }));
  await start(portner, ["serve", "--config", join(folder, "portner.yaml")], /listening/);
  return base;
}

/**
 * Starts a frontend that knows nothing of Portner but its headers. Each page names its visitor,
 * and has `head` and `headers`; `files` are its scripts and styles, by path. It marks /shared for shared caches.
 */
export function frontend({ head = "", lang = "en", headers = {}, files = {} } = {}) {
  return serve((request, response) => {
    if (request.url in files) {
      return response.setHeader("Content-Type", request.url.endsWith(".css") ? "text/css" : "text/javascript").end(files[request.url]);
    }
    response.writeHead(200, { "Content-Type": "text/html; charset=utf-8", ...(request.url === "/shared" && { "Cache-Control": "public, no-cache" }), ...headers });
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

/** Returns a way to send DevTools commands. It waits out the moment between two pages, in which Chromium takes none. */
export async function devtools(page) {
  const session = await page.context().newCDPSession(page);
  return async (method, params) => {
    const { answer, error } = await eventually(method, () => session.send(method, params).then(
      (answer) => ({ answer }),
      (error) => !error.message.includes("Not attached to an active page") && { error },
    ));
    if (error) throw error;
    return answer;
  };
}

/** Waits for a heading. Playwright's own waits lose track of a page that the back/forward cache restores. */
export async function heading(page, wanted) {
  const send = await devtools(page);
  await eventually(`the heading ${wanted}`, async () => {
    const { result } = await send("Runtime.evaluate", { expression: `document.readyState === "complete" && document.querySelector("h1").innerText` });
    assert.match(String(result.value), wanted);
    return true;
  });
}

/** Presses the browser's Back button, and waits until the page has been left. */
export async function back(page) {
  const send = await devtools(page);
  const { currentIndex, entries } = await send("Page.getNavigationHistory");
  const shown = async () => {
    const { loaderId, url } = (await send("Page.getFrameTree")).frameTree.frame;
    return loaderId + url;
  };
  const before = await shown();
  await send("Page.navigateToHistoryEntry", { entryId: entries[currentIndex - 1].id });
  await eventually("the earlier page", async () => (await shown()) !== before);
}

export const session = async (page) => (await page.request.get("/auth/session")).json();
