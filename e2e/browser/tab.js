import { setTimeout as sleep } from "node:timers/promises";

const PATIENCE_MS = 40_000;

/** Returns the first truthy value of `look`, which may throw until then, as all does in mid-navigation. */
export async function eventually(what, look) {
  let last;
  for (const end = Date.now() + PATIENCE_MS; Date.now() < end; await sleep(50)) {
    try {
      if ((last = await look())) return last;
    } catch (error) {
      last = error;
    }
  }
  throw new Error(`never: ${what}; last: ${last}`);
}

/** What can be done in any browser that can evaluate an expression. */
export class Tab {
  constructor(evaluate) {
    this.evaluate = evaluate;
  }

  async until(expression) {
    try {
      return await eventually(expression, () => this.evaluate(`document.readyState === "complete" && !window.left && (${expression})`));
    } catch (error) {
      error.message += `; at ${await this.evaluate("location.href + ' ' + document.body.innerText.slice(0, 200)").catch(String)}`;
      throw error;
    }
  }

  sees(text) {
    return this.until(`document.body.innerText.includes(${JSON.stringify(text)})`);
  }

  /** Returns the first heading that is to be seen. A hidden one has no innerText. */
  heading() {
    return this.until(`document.querySelector("h1")?.innerText`);
  }

  /** Runs a statement that leaves the page, and waits for the next, which may be a restored one. */
  async leaveBy(statement) {
    await this.until("true");
    // The page may be gone before it has answered. Whether it left shows below.
    await this.evaluate(`(window.left = true, addEventListener("pageshow", () => (window.left = false)), void setTimeout(() => { ${statement} }))`).catch(() => {});
    await this.until("true");
  }

  go(url) {
    return this.leaveBy(`location.assign(${JSON.stringify(url)})`);
  }

  back(steps = 1) {
    return this.leaveBy(`history.go(${-steps})`);
  }

  async follow(selector) {
    const element = `document.querySelector(${JSON.stringify(selector)})`;
    await this.until(`!!${element}`);
    await this.leaveBy(`${element}.click()`);
  }
}
