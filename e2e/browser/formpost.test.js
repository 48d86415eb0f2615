import assert from "node:assert/strict";
import { test } from "node:test";
import { frontend, heading, logIn, newPage, openIDSite } from "./harness.js";

test("a provider on another site answers with a form POST, which brings no cookies", async (t) => {
  const base = await openIDSite({ upstream: await frontend() }, { provider: { response_mode: "form_post" } });
  const page = await newPage(t, base);
  const posted = page.waitForRequest((request) => request.method() === "POST" && request.url() === `${base}/auth/callback/staff`);
  await logIn(page, { type: "staff", user: "#user" });
  await heading(page, /Page of staff/);
  const headers = await (await posted).allHeaders();
  assert.deepEqual([headers["sec-fetch-site"], headers.cookie], ["cross-site", undefined]);
});
