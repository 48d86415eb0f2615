import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import { after } from "node:test";
import { chromium } from "playwright-core";

export const root = join(import.meta.dirname, "../..");

const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim(),
  args: ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"],
});
const children = [];
after(async () => {
  await browser.close();
  for (const child of children) child.kill();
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

/** Opens a page in a new profile. A script error or a CSP violation fails the test. */
export async function newPage(t, baseURL, options = {}) {
  const context = await browser.newContext({ baseURL, locale: "en-GB", ...options });
  const problems = [];
  context.on("weberror", (error) => problems.push(error.error().message));
  context.on("console", (message) => /Content Security Policy/.test(message.text()) && problems.push(message.text()));
  t.after(async () => {
    await context.close();
    assert.deepEqual(problems, []);
  });
  return context.newPage();
}

export const logins = [
  { type: "unilogin", label: "Unilogin", user: "#pupil", name: "pupil0001", api: "Token: library" },
  { type: "adgangsplatformen", label: "Library login", user: "#patron", name: "Test Låner", api: "Token: Test Låner" },
];

export async function logIn(page, { type, user }) {
  await page.goto(`/auth/login/${type}`);
  await page.click(user);
}

export const sees = (page, text) => page.getByText(text).first().waitFor();

export const session = async (page) => (await page.request.get("/auth/session")).json();
