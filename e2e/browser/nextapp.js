// Builds next-app with the example's packages, and starts it.
import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after } from "node:test";
import { demo, freePort, logIn, newPage, root, start } from "./harness.js";

export const base = process.env.BASE_PATH ?? "/app";
const example = join(root, "examples/next");
const next = join(example, "node_modules/next/dist/bin/next");
export const cwd = mkdtempSync(join(example, ".test-app-"));
after(() => rmSync(cwd, { recursive: true }));
export const deeds = join(cwd, "deeds");
const pixel = "R0lGODlhAQABAIAAAAAAAP///ywAAAAAAQABAAACAUwAOw==";

cpSync(join(import.meta.dirname, "next-app"), cwd, { recursive: true });
for (const folder of ["admin", "open"]) {
  mkdirSync(join(cwd, "public", folder), { recursive: true });
  writeFileSync(join(cwd, "public", folder, "a.gif"), pixel, "base64");
}
execFileSync(process.execPath, [next, "build"], { cwd, env: { ...process.env, BASE_PATH: base }, stdio: "pipe" });

const actions = Object.entries(JSON.parse(readFileSync(join(cwd, ".next/server/server-reference-manifest.json"))).node);
export const actionOf = (page) => actions.find(([, { workers }]) => `app/${page}/page` in workers)[0];

export const PORTNER_PROTECTED_PATHS = `${base}/admin ${base}/shops/*/admin`;

/** Starts the app, and returns its port and the one that it takes for the site's. */
export async function startApp(env = {}) {
  const [port, sitePort] = [await freePort(), await freePort()];
  env = { BASE_PATH: base, DEEDS: deeds, PORTNER_BASE_URL: `https://other.test, http://localhost:${sitePort}`, ...env };
  await start(process.execPath, [next, "start", "--hostname", "127.0.0.1", "--port", port], /Ready/, { cwd, env });
  return [port, sitePort];
}

export async function behindTheDemo(env) {
  const [port, sitePort] = await startApp(env);
  return demo(["--port", sitePort, "--upstream", `http://127.0.0.1:${port}`], { PORTNER_PROTECTED_PATHS });
}

export async function visitor(t, at, login) {
  const page = await newPage(t, at);
  if (login) {
    await logIn(page, login);
    await page.waitForURL("/user/profile");
  }
  return page;
}
