// The example, and the manual's Playwright test of it.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { after, test } from "node:test";
import { demo, freePort, launchOptions, logIn, logins, newPage, portner, root, sees, session, start } from "./harness.js";

const example = join(root, "examples/next");
const folder = mkdtempSync(join(example, ".test-app-"));
after(() => rmSync(folder, { recursive: true }));
const settingsFor = (port) => readFileSync(join(example, "portner.yaml"), "utf8").replaceAll(":3000", `:${port}`);

/** Starts the app, and returns its port and the one that it takes for the site's. */
async function startApp(mode, errors) {
  const [port, sitePort] = [await freePort(), await freePort()];
  const env = { PORTNER_BASE_URL: `http://localhost:${sitePort}` };
  await start(process.execPath, ["node_modules/next/dist/bin/next", mode, "--hostname", "localhost", "--port", port], /Ready/, { cwd: example, env, errors });
  return [port, sitePort];
}

/** Adds a page's logged errors to a list. The browser's own line about a 401 is none of Next's. */
function noteErrors(page, errors) {
  page.on("console", (message) => message.type() === "error" && !message.text().startsWith("Failed to load resource") && errors.push(message.text()));
}

const press = (page, name) => page.getByRole("button", { name }).click();
const push = (page, url) => page.evaluate((url) => globalThis.next.router.push(url), url);

// This comes first, since Next runs one dev server for a folder.
test("the manual's Playwright test passes", async () => {
  const [port, sitePort] = [await freePort(), await freePort()];
  const manual = readFileSync(join(root, "docs/testing.md"), "utf8").replaceAll("3000", port).replaceAll("4180", sitePort);
  const [users, config, spec] = Array.from(manual.matchAll(/```(?:yml|ts)\n(.*?)```/gs), (block) => block[1]);
  mkdirSync(join(folder, "tests"));
  for (const [name, content] of Object.entries({
    "users.yaml": users, "playwright.config.ts": config, "tests/notes.spec.ts": spec, "portner.yaml": settingsFor(port),
    "package.json": JSON.stringify({ type: "module", scripts: { dev: `npm run --prefix .. dev -- --hostname localhost --port ${port}` } }),
    "debian.config.ts": `import config from "./playwright.config.ts";
      export default { ...config, use: { ...config.use, launchOptions: ${JSON.stringify(launchOptions)} } };`,
  })) writeFileSync(join(folder, name), content);
  const env = { ...process.env, CI: "1", PORTNER_BASE_URL: `http://localhost:${sitePort}`, PATH: dirname(portner) + delimiter + process.env.PATH };
  const { status, stdout, stderr } = spawnSync(join(root, "node_modules/.bin/playwright"), ["test", "--config", "debian.config.ts"], { cwd: folder, env, encoding: "utf8" });
  assert.equal(status, 0, stdout + stderr);
  assert.match(stdout, /2 passed/);
});

for (const mode of ["start", "dev"]) {
  test(`under portner dev and next ${mode}, and with no error logged`, async (t) => {
    const [errors, printed] = [[], []];
    const [port, sitePort] = await startApp(mode, printed);
    const [config, users] = [join(folder, `${mode}.yaml`), join(folder, `${mode}-users.yaml`)];
    writeFileSync(config, settingsFor(port));
    copyFileSync(join(example, "users.yaml"), users);
    await start(portner, ["dev", "--config", config, "--users", users, "--listen", `127.0.0.1:${sitePort}`], /http:\/\/localhost:\d+/);
    const page = await newPage(t, `http://localhost:${sitePort}`);
    page.setDefaultTimeout(mode === "dev" ? 60_000 : 15_000);
    noteErrors(page, errors);
    const step = (name, steps) => t.test(name, async () => {
      await steps();
      assert.deepEqual([...errors.splice(0), ...printed.splice(0).filter((text) => /Error\b|⨯|[Ff]ailed/.test(text))], []);
    });
    async function logInAs(name) {
      await page.getByRole("link", { name: "Staff login" }).click();
      await page.getByRole("link", { name }).click();
      await page.getByRole("button", { name: `Log out ${name}` }).waitFor();
    }

    await step("a link to a page that needs a user leads to the login and back", async () => {
      const frame = mode === "dev" && page.waitForEvent("websocket").then((socket) => socket.waitForEvent("framereceived"));
      await page.goto("/");
      await sees(page, "Hello, stranger");
      await page.getByRole("button", { name: "Log in" }).waitFor();
      if (frame) assert.ok((await frame).payload.length > 0, "the reload socket passes");
      await page.getByRole("link", { name: "Admin" }).click();
      await logInAs("Ann");
      await sees(page, "Ann is an administrator");
    });

    await step("an action calls the API as the user", async () => {
      await page.getByRole("link", { name: "Notes" }).click();
      await page.getByLabel("Note").fill("Buy milk");
      await press(page, "Add");
      await page.getByRole("listitem").getByText("Buy milk").waitFor();
      if (process.env.SCREENSHOTS) await page.screenshot({ path: `${process.env.SCREENSHOTS}/next-${mode}.png` });
    });

    await step("an action after the session has ended leads to the login and back", async () => {
      await page.route("/auth/guard.js", (route) => route.fulfill({ contentType: "text/javascript" }), { times: 1 }); // It would get there first.
      await page.goto("/notes?a=1");
      await page.getByRole("button", { name: "Log out" }).waitFor();
      await page.getByLabel("Note").fill("Too late");
      await page.request.post("/auth/logout");
      await press(page, "Add");
      await logInAs("Bob");
      await page.waitForURL("/notes?a=1");
      await sees(page, "Notes of Bob");
      assert.equal(await page.getByRole("listitem").count(), 0);
    });

    await step("a user who lacks a claim is refused until they are promoted", async () => {
      await page.getByRole("link", { name: "Admin" }).click();
      await sees(page, "This page could not be found");
      writeFileSync(users, "bob: {name: Bob, groups: [admin]}");
      await page.waitForTimeout(1500); // For the file to be read.
      await page.getByRole("link", { name: "Home" }).click();
      await page.getByRole("heading", { name: "Hello, Bob" }).waitFor();
      await press(page, "Refresh");
      await sees(page, "Your groups: admin");
      await page.getByRole("link", { name: "Admin" }).click();
      await sees(page, "Bob is an administrator");
    });

    await step("the buttons and the router log out and in", async () => {
      await press(page, "Log out");
      await press(page, "Log in");
      await logInAs("Bob");
      await push(page, "/auth/logout");
      await page.getByRole("button", { name: "Log in" }).waitFor();
      await push(page, "/auth/login");
      await logInAs("Bob");
    });
  });
}

test("behind the demo", async (t) => {
  const [port, sitePort] = await startApp("start");
  const site = await demo(["--port", sitePort, "--upstream", `http://localhost:${port}`]);

  for (const login of logins) {
    await t.test(`${login.label} in the Next.js app`, async (t) => {
      const [page, errors] = [await newPage(t, site), []];
      noteErrors(page, errors);
      await page.goto("/");
      await press(page, "Log in");
      await page.getByRole("link", { name: login.label }).click();
      await page.click(login.user);
      await sees(page, `Hello, ${login.name}`);
      await page.getByRole("button", { name: `Log out ${login.name}` }).waitFor();

      const logouts = [];
      page.on("response", (response) => {
        const url = new URL(response.url());
        if (url.pathname.endsWith("/logout")) logouts.push(url.origin === site ? response.request().resourceType() : `CMS ${response.status()}`);
      });
      await push(page, "/auth/logout");
      await page.getByRole("button", { name: "Log in" }).waitFor();
      assert.deepEqual(logouts, ["fetch", "document", ...(login.type === "unilogin" ? [] : ["CMS 302"])]);
      assert.equal((await session(page)).isLoggedIn, false);
      assert.deepEqual(errors, []);
    });
  }

  await t.test("the guard takes the user off the app's other tab", async (t) => {
    const page = await newPage(t, site);
    await logIn(page, logins[0]);
    await page.waitForURL("/user/profile");
    await page.goto("/");
    await sees(page, `Hello, ${logins[0].name}`);
    await page.request.post("/auth/logout");
    await sees(page, "Hello, stranger");
  });

  await t.test("requireUser in an action on a path with no rule leads to Portner's login, not to the app's 404", async (t) => {
    const page = await newPage(t, site);
    const [id] = Object.keys(JSON.parse(readFileSync(join(example, ".next/server/server-reference-manifest.json"))).node);
    const answer = await page.request.post("/notes", { data: "[]", headers: { "Next-Action": id, "Content-Type": "text/plain" } });
    assert.deepEqual([answer.headers()["x-action-redirect"], await answer.text()], [`${site}/auth/login?returnTo=%2Fnotes;push`, ""]);
  });

  await t.test("a refusal has a page although the app has none", async (t) => {
    const page = await newPage(t, site);
    await page.goto("/auth/login/unilogin");
    await page.click("#outsider");
    await sees(page, "Your school belongs to another library");
  });
});
