// getUser, requireUser and fetchAsUser in a built app with a basePath.
import assert from "node:assert/strict";
import { test } from "node:test";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { administrator, plainUser, sees, serve } from "./harness.js";
import { actionOf, base, behindTheDemo, startApp, visitor } from "./nextapp.js";

const site = await behindTheDemo();

async function logInAndComeBack(page, to) {
  await page.waitForURL(`/auth/login?returnTo=${encodeURIComponent(base + to)}`);
  await page.getByRole("link", { name: "Staff login" }).click();
  await page.click(administrator.user);
  await page.waitForURL(base + to);
}

test("requireUser in a page leads to the login and back", async (t) => {
  const page = await visitor(t, site);
  await page.goto(`${base}/members?a=%2F&b=1`);
  await logInAndComeBack(page, "/members?a=%2F&b=1");
  await sees(page, "Member Test Leder");
});

for (const [button, what] of [["Act", "requireUser in a public page's action"], ["Post to me", "requireUser in a form's route"], ["Post to staff", "a form for a protected path"]]) {
  test(`${what} leads to the login, and back to the page`, async (t) => {
    const page = await visitor(t, site);
    await page.goto(`${base}/account?a=1`);
    await sees(page, "Account of nobody");
    await page.getByRole("button", { name: button }).click();
    await logInAndComeBack(page, "/account?a=1");
    await sees(page, "Account of Test Leder");
  });
}

test("the page that an action redirects to has the user, and the browser gets no identity token", async (t) => {
  const page = await visitor(t, site, administrator);
  await page.goto(`${base}/account`);
  let answer;
  await page.route(`${base}/account`, async (route) => route.fulfill({ response: (answer = await route.fetch()) }));
  await page.getByRole("button", { name: "Act" }).click();
  await sees(page, "Member Test Leder");
  assert.match(await answer.text(), /Test Leder/);
  assert.doesNotMatch(JSON.stringify(answer.headers()) + (await answer.text()), /eyJ|Fe26|x-portner/);
});

test("an action that Next forwards to its own page has the visitor's user, and no other", async (t) => {
  const headers = { "Next-Action": actionOf("account"), "Content-Type": "text/plain" };
  const redirectFor = async (login) => (await (await visitor(t, site, login)).request.post(`${base}/open`, { data: "[]", headers })).headers()["x-action-redirect"];
  assert.match(await redirectFor(administrator), /^\/members\?by=.+;push$/);
  assert.doesNotMatch((await redirectFor()) ?? "", /members/);
});

test("an action's redirect to a page that needs a user leads to the login, and back to that page", async (t) => {
  const page = await visitor(t, site);
  await page.goto(base);
  await page.fill("input[name=to]", "/members?a=1");
  await page.click("button");
  await logInAndComeBack(page, "/members?a=1");
});

test("fetchAsUser gets each visitor their own answer, also when asked to cache", async (t) => {
  const whoami = async (login) => {
    const data = ["/ap-service/demo-staff/whoami", { cache: "force-cache", next: { revalidate: 600 } }];
    return (await (await visitor(t, site, login)).request.post(`${base}/call`, { data })).text();
  };
  assert.match(await whoami(administrator), new RegExp(`^200 .*${administrator.api}`));
  assert.match(await whoami(plainUser), new RegExp(`^200 .*${plainUser.api}`));
  assert.match(await whoami(), /^401 /);
});

// From here on the tests play Portner themselves, on both sides of the app.
const { privateKey, publicKey } = await generateKeyPair("ES256");
const keys = JSON.stringify({ keys: [await exportJWK(publicKey)] });
const asked = [];
const NEXT_PORTNER_URL = await serve((request, response) => {
  if (request.url === "/auth/jwks.json") return request.headers["x-forwarded-host"] === "up.test" ? response.end(keys) : response.destroy();
  asked.push(request);
  if (request.url !== "/hang") response.writeHead(302, { location: "/onward" }).end();
});
const [port] = await startApp({ NEXT_PORTNER_URL, PORTNER_BASE_URL: "https://up.test, https://down.test" });
const signed = (claims, at = "https://up.test") =>
  new SignJWT({ provider: "staff", iss: at, aud: at, ...claims }).setProtectedHeader({ alg: "ES256" }).setExpirationTime("5m").sign(privateKey);

async function ask(path, headers, body) {
  headers = { "x-forwarded-host": "up.test", "x-portner-type": "staff", ...headers };
  const init = { method: body ? "POST" : "GET", body: JSON.stringify(body), redirect: "manual" };
  const response = await fetch(`http://127.0.0.1:${port}${base}${path}`, { ...init, headers: Object.entries(headers).filter(([, value]) => value) });
  return `${response.status} ${await response.text()}`;
}

test("getUser is null only for an anonymous visitor, and else names what is wrong", async () => {
  assert.equal(await ask("/me", { "x-portner-type": "anonymous" }), "200 null");
  assert.match(await ask("/me", { "x-portner-identity": await signed({ sub: "ann" }) }), /^200 .*"sub":"ann"/);
  for (const [headers, error] of [
    [{}, /no identity token: set identity_token/],
    [{ "x-portner-type": "" }, /has not come through Portner/],
    [{ "x-forwarded-host": "evil.test" }, /not the host of PORTNER_BASE_URL/],
    [{ "x-portner-identity": await signed({ aud: "api" }) }, /InvalidIdentityError/],
    [{ "x-portner-identity": await signed({}, "https://down.test") }, /InvalidIdentityError/],
    [{ "x-portner-identity": await signed({}, "https://down.test"), "x-forwarded-host": "down.test" }, /KeysUnavailableError/],
  ]) {
    for (const path of ["/me", "/me?claims={}"]) assert.match(await ask(path, headers), error);
  }
});

test("requireUser matches claims as a rule does", async () => {
  const ann = { groups: ["desk", "admin"], level: 3, paid: "true", "org.unit": "it", org: { a: 1 }, email: "ann@a.test" };
  for (const [claims, verdict, more] of [
    [{}, /^200/], [{ groups: "admin" }, /^200/], [{ groups: ["boss", "desk"], level: "3", paid: true, "org.unit": "it" }, /^200/],
    [{ groups: "adm" }, /^403/], [{ groups: "Admin" }, /^403/], [{ groups: [] }, /^403/], [{ groups: "admin", level: 4 }, /^403/],
    [{ missing: "undefined" }, /^403/], [{ org: "[object Object]" }, /^403/],
    [{ email: ann.email }, /^200/, { email_verified: true }], [{ email: ann.email }, /^403/, { email_verified: "False" }], [{ email: ann.email }, /^500 .*email_verified/],
    [{ email: "*@A.test", org: "a", scope: "b" }, /^200/, { email_verified: true, scope: "a b" }], [{ email: "*@a.test" }, /^403/, { email: "a@b.test@a.test", email_verified: true }],
    [{ groups: null }, /TypeError.*groups/], ["admin", /TypeError/], [[], /TypeError/], [7, /TypeError/],
  ]) {
    const answer = await ask(`/me?claims=${encodeURIComponent(JSON.stringify(claims))}`, { "x-portner-identity": await signed({ ...ann, ...more }) });
    assert.match(answer, verdict, `${JSON.stringify(claims)}: ${answer}`);
  }
});

test("fetchAsUser sends the cookie to Portner alone, and nothing else of the visitor's", async () => {
  const visitors = { cookie: "session=1", authorization: "Bearer own", "x-portner-identity": "token" };
  const elsewhere = await serve((request, response) => response.end(String(asked.push(request))));
  const { host } = new URL(elsewhere);
  for (const path of [
    elsewhere, `//${host}`, `/\\${host}`, `/\t/${host}`, `@${host}`, ` //${host}`, "api", "", null,
    "/api/../auth/session", "/api/%2E%2e/x", "/api/.\n./x", "/api/..?a", "/api/.. ",
  ]) {
    assert.match(await ask("/call", visitors, [path]), /TypeError: fetchAsUser needs a path/, JSON.stringify(path));
  }
  assert.equal(asked.length, 0);

  const init = { redirect: "follow", headers: { "X-Forwarded-Host": "down.test", Accept: "text/csv" } };
  assert.equal(await ask("/call", visitors, ["/api/a..b?up=/../", init]), "200 302 ");
  const [{ url, headers }, ...more] = asked.splice(0);
  assert.deepEqual([url, headers.cookie, headers["x-forwarded-host"], headers.accept, more], ["/api/a..b?up=/../", "session=1", "up.test", "text/csv", []]);
  assert.doesNotMatch(JSON.stringify(headers), /authorization|x-portner/);
});

test("fetchAsUser gives up", async () => {
  assert.match(await ask("/call", {}, ["/hang"]), /TimeoutError/);
});
