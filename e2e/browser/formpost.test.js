import assert from "node:assert/strict";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { freePort, frontend, heading, logIn, newPage, root, start } from "./harness.js";

test("a provider on another site answers with a form POST, which brings no cookies", async (t) => {
  const [port, issuer] = [await freePort(), `http://127.0.0.1:${await freePort()}`];
  const base = `http://localhost:${port}`;
  const client = { client_id: "portner", client_secret: "only for this test" };
  const peer = `await import("./e2e/peers/oidc-provider.js"); setImmediate(console.log, "listening")`;
  const CLIENTS = JSON.stringify([{ ...client, redirect_uris: [`${base}/auth/callback/staff`] }]);
  await start(process.execPath, ["--input-type=module", "--eval", peer], /listening/, { cwd: root, env: { ISSUER: issuer, CLIENTS } });
  const folder = mkdtempSync(join(tmpdir(), "portner-"));
  t.after(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, "portner.yaml"), JSON.stringify({
    listen: `127.0.0.1:${port}`, base_url: base, upstream: await frontend(), session_secret: crypto.randomUUID(),
    providers: { staff: { type: "oidc", issuer, response_mode: "form_post", ...client } },
  }));
  await start(join(root, ".bin/portner"), ["serve", "--config", join(folder, "portner.yaml")], /listening/);

  const page = await newPage(t, base);
  const posted = page.waitForRequest((request) => request.method() === "POST" && request.url() === `${base}/auth/callback/staff`);
  await logIn(page, { type: "staff", user: "#user" });
  await heading(page, /Page of staff/);
  const headers = await (await posted).allHeaders();
  assert.deepEqual([headers["sec-fetch-site"], headers.cookie], ["cross-site", undefined]);
});
