import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { demo, freePort, logIn, logins, newPage, root, sees, session, start } from "./harness.js";

async function behindTheDemo(mode) {
  const [port, sitePort, cwd] = [await freePort(), await freePort(), join(root, "examples/next")];
  const env = { PORTNER_BASE_URL: `http://localhost:${sitePort}` };
  await start(process.execPath, ["node_modules/next/dist/bin/next", mode, "--hostname", "127.0.0.1", "--port", port], /Ready/, { cwd, env });
  return demo(["--port", sitePort, "--upstream", `http://127.0.0.1:${port}`]);
}

const site = await behindTheDemo("start");

for (const login of logins) {
  test(`${login.label} in the Next.js app`, async (t) => {
    const page = await newPage(t, site);
    await page.goto("/");
    await page.getByRole("button", { name: "Log in" }).waitFor();
    await page.getByRole("link", { name: "Profile" }).click();
    await page.getByRole("link", { name: login.label }).click();
    await page.click(login.user);
    await sees(page, login.api);
    assert.match(await page.textContent("#server"), new RegExp(`(sub-pupil|Test Låner) \\(${login.type}\\)`));
    if (process.env.SCREENSHOTS) await page.screenshot({ path: `${process.env.SCREENSHOTS}/next-${login.type}.png` });

    const logouts = [];
    page.on("response", (response) => {
      const url = new URL(response.url());
      if (url.pathname.endsWith("/logout")) logouts.push(`${url.origin === site ? "site" : "CMS"} ${response.status()}`);
    });
    await page.getByRole("button", { name: `Log out ${login.name}` }).click();
    await page.getByRole("button", { name: "Log in" }).waitFor();
    assert.deepEqual(logouts, ["site 204", "site 200", ...(login.type === "unilogin" ? [] : ["CMS 302"])]);
    assert.equal((await session(page)).isLoggedIn, false);
  });
}

test("the guard takes the app's other tab off the profile", async (t) => {
  const page = await newPage(t, site);
  await logIn(page, logins[0]);
  await sees(page, logins[0].api);
  await page.request.post("/auth/logout");
  await sees(page, "Choose the login");
});

test("a refusal has a page although the app has none", async (t) => {
  const page = await newPage(t, site);
  await page.goto("/auth/login/unilogin");
  await page.click("#outsider");
  await sees(page, "Your school belongs to another library");
});

test("the dev server's reload socket passes, and the page hydrates", async (t) => {
  const page = await newPage(t, await behindTheDemo("dev"));
  page.setDefaultTimeout(120_000);
  const complaints = [];
  page.on("console", (message) => /hydrat/i.test(message.text()) && complaints.push(message.text()));
  const frame = page.waitForEvent("websocket").then((socket) => socket.waitForEvent("framereceived"));
  await page.goto("/");
  assert.ok((await frame).payload.length > 0);
  await page.getByRole("button", { name: "Log in" }).waitFor();
  assert.deepEqual(complaints, []);
});
