// Each function opens a browser with a new profile, for as long as the test lasts, and returns its Tab.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { devtools, freePort, newPage, root, serve } from "./harness.js";
import { eventually, Tab } from "./tab.js";

const PATH = `${process.env.PATH}:${join(root, ".bin/conda/bin")}`;

function find(program) {
  try {
    return execFileSync("which", [program], { encoding: "utf8", env: { PATH } }).trim();
  } catch {
    throw new Error(`${program} is missing; e2e/install.sh installs it`);
  }
}

// Debian keeps it off the PATH, in a folder that is named for the processor.
const miniBrowser = () => process.env.MINIBROWSER ?? execFileSync("sh", ["-c", "ls /usr/lib/*/webkit2gtk-4.1/MiniBrowser"], { encoding: "utf8" }).trim();

/** Returns a home with a screen of its own, and a way to run programs there until the test ends. */
async function desktop(t) {
  const home = mkdtempSync(join(tmpdir(), "portner-"));
  const env = { PATH, HOME: home, TMPDIR: home, LANG: "C.UTF-8", NO_AT_BRIDGE: "1", GSETTINGS_BACKEND: "memory", MOZ_CRASHREPORTER_DISABLE: "1" };
  const stops = [];
  t.after(async () => {
    for (const stop of stops.reverse()) await stop();
    rmSync(home, { recursive: true, force: true, maxRetries: 10 });
  });
  const run = (program, args, signal = "SIGKILL") => {
    const child = spawn(find(program), args, { env, stdio: ["ignore", "pipe", "ignore"], detached: true });
    const ended = once(child, "exit");
    const stop = () => {
      if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, signal); // The browser's processes too.
      return ended;
    };
    stops.push(stop);
    return { output: child.stdout.resume(), stop };
  };
  const screen = run("Xvfb", ["-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1280x900x24"], "SIGTERM");
  env.DISPLAY = `:${String(await once(screen.output, "data")).trim()}`;
  return { home, run };
}

const middleOf = (element) => `(({ x, y, width, height }) => [x + width / 2, y + height / 2].map(Math.round))(${element}.getBoundingClientRect())`;

class WebDriverTab extends Tab {
  constructor(send) {
    super((expression) => send("/execute/sync", { script: `return ${expression}`, args: [] }));
    this.send = send;
  }

  /** Clicks with the mouse. Element Click would add an unload listener in Firefox, which keeps the page out of the back/forward cache. */
  async click(element) {
    const [x, y] = await this.until(middleOf(element));
    const actions = [{ type: "pointerMove", x, y, duration: 0 }, { type: "pointerDown", button: 0 }, { type: "pointerUp", button: 0 }];
    await this.send("/actions", { actions: [{ type: "pointer", id: "mouse", actions }] });
  }

  async press(key) {
    const value = { Escape: "\uE00C" }[key];
    await this.send("/actions", { actions: [{ type: "key", id: "keys", actions: [{ type: "keyDown", value }, { type: "keyUp", value }] }] });
  }

  async screenshot(path) {
    writeFileSync(path, await this.send("/screenshot"), "base64");
  }
}

async function overWebDriver(port, capabilities, startMs) {
  const call = async (path, body, ms = 20_000) => {
    const answer = await fetch(`http://127.0.0.1:${port}${path}`, {
      method: body ? "POST" : "GET", headers: { "Content-Type": "application/json" },
      body: JSON.stringify(body), signal: AbortSignal.timeout(ms),
    });
    const { value } = await answer.json();
    if (!answer.ok) throw new Error(`${path}: ${value.error}: ${value.message}`);
    return value;
  };
  await eventually("the driver listens", () => call("/status"));
  const { sessionId } = await call("/session", { capabilities: { alwaysMatch: { pageLoadStrategy: "none", ...capabilities } } }, startMs);
  return new WebDriverTab((path, body) => call(`/session/${sessionId}${path}`, body));
}

export async function firefox(t, extraPrefs = {}) {
  const [{ run }, port] = [await desktop(t), await freePort()];
  // Firefox calls home. This proxy refuses it all, and loopback goes past it.
  const refusing = Number(new URL(await serve((_, response) => response.writeHead(403).end())).port);
  const prefs = {
    "network.proxy.type": 1, "network.proxy.http": "127.0.0.1", "network.proxy.http_port": refusing, "network.proxy.ssl": "127.0.0.1", "network.proxy.ssl_port": refusing,
    "network.proxy.failover_direct": false, "network.proxy.allow_bypass": false, "network.trr.mode": 5, "network.dns.disablePrefetch": true,
    "network.captive-portal-service.enabled": false, "network.connectivity-service.enabled": false, ...extraPrefs,
  };
  run("geckodriver", ["--port", port, "--websocket-port", 0]);
  return overWebDriver(port, { "moz:firefoxOptions": { binary: find("firefox-esr"), prefs } }, 120_000);
}

export async function webkit(t) {
  const { run } = await desktop(t);
  for (let tries = 1; ; tries++) { // Now and then its driver never answers a new session.
    const port = await freePort();
    const driver = run("WebKitWebDriver", [`--port=${port}`]);
    try {
      return await overWebDriver(port, { "webkitgtk:browserOptions": { binary: miniBrowser(), args: ["--automation"] } }, tries * 20_000);
    } catch (error) {
      if (tries === 3) throw error;
      await driver.stop();
    }
  }
}

/**
 * Under WebDriver, WebKit has no disk cache. This one has, and no driver: each page must have
 * the tab's `head`, a script that asks for an expression and sends back its value.
 */
export async function plainWebKit(t) {
  let waiting, taken;
  const url = await serve(async (request, response) => {
    response.setHeader("Access-Control-Allow-Origin", "*");
    if (request.method === "GET") return response.setHeader("Content-Type", "text/html").end(head);
    const answer = JSON.parse(await text(request));
    if (taken && answer.id === taken.id) taken.resolve(answer.value);
    else taken?.reject(new Error("the page was left before it answered"));
    [taken, waiting] = [waiting, undefined];
    response.end(JSON.stringify(taken ?? {}));
  });
  const head = `<script>{
    const obey = async (answer = {}) => {
      const { id, expression } = await fetch("${url}", { method: "POST", body: JSON.stringify(answer) }).then((r) => r.json()).catch(() => ({}));
      if (!id) return setTimeout(obey, 50);
      let value;
      try { value = eval(expression); } catch {}
      obey({ id, value });
    };
    obey();
  }</script>`;
  const { home, run } = await desktop(t);
  run(miniBrowser(), [url]);
  const evaluate = (expression) => new Promise((resolve, reject) => {
    waiting = { id: crypto.randomUUID(), expression, resolve, reject };
    setTimeout(reject, 20_000, new Error("no page answers")).unref();
  });
  return Object.assign(new Tab(evaluate), { head, home });
}

export async function chromium(t) {
  const page = await newPage(t);
  const send = await devtools(page);
  const tab = new Tab(async (expression) => (await send("Runtime.evaluate", { expression, returnByValue: true })).result.value);
  return Object.assign(tab, {
    click: async (element) => page.mouse.click(...(await tab.until(middleOf(element)))),
    press: (key) => page.keyboard.press(key),
    screenshot: (path) => page.screenshot({ path }),
  });
}
