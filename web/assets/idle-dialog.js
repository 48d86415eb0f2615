// The guard's warning before an idle timeout. It appears on other people's pages,
// so a shadow root keeps their styles out, and it uses nothing that a CSP forbids.

/** @typedef {Record<"language" | "title" | "lead" | "stay" | "leave" | "failed" | "brand" | "onBrand", string>} Look */

const styles = new CSSStyleSheet();
styles.replaceSync(`
  :host { all: initial !important; }
  dialog {
    --card: #fff; --ink: #1c2326; --line: #d6d3ca;
    box-sizing: border-box; width: min(100% - 2em, 28em); max-width: none; padding: clamp(1.1em, 5vw, 2em);
    border: 1px solid var(--line); border-radius: 1.3em; background: var(--card); color: var(--ink);
    font: 1.125em/1.5 ui-rounded, system-ui, sans-serif; overflow-wrap: anywhere;
  }
  @media (prefers-color-scheme: dark) { dialog { --card: #1d2427; --ink: #f0eee8; --line: #3c474b; } }
  dialog::backdrop { background: #000a; backdrop-filter: blur(8px); }
  h2 { margin: 0; font-size: 1.6em; line-height: 1.2; }
  p { margin: 0.75em 0 0; }
  p:empty { margin: 0; }
  [role=timer] { font-size: 2em; font-weight: 650; font-variant-numeric: tabular-nums; margin-top: 0.2em; }
  [role=alert] { font-weight: 650; }
  div { display: flex; flex-wrap: wrap; gap: 0.7em; margin-top: 1em; }
  button {
    flex: auto; padding: 0.6em 1.3em; border: 2px solid var(--line); border-radius: 2em;
    background: none; color: inherit; font: inherit; font-weight: 650; cursor: pointer;
  }
  button[autofocus] { border-color: color-mix(in srgb, var(--brand) 70%, var(--ink)); background: var(--brand); color: var(--on-brand); }
  button:hover { border-color: var(--ink); }
  :focus-visible { outline: 3px solid var(--ink); outline-offset: 3px; }
`);

/** @type {{host: HTMLElement, dialog: HTMLDialogElement, timer: HTMLElement} | undefined} */
let shown;

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string>} attributes
 * @param {...(Node | string)} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
function element(tag, attributes, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

/**
 * @param {Look} look
 * @param {() => Promise<boolean>} stay
 * @returns {NonNullable<typeof shown>}
 */
function build(look, stay) {
  const timer = element("p", { id: "timer", role: "timer" });
  const problem = element("p", { role: "alert" });
  const stayButton = element("button", { autofocus: "" }, look.stay);
  const leaveButton = element("button", {}, look.leave);
  const dialog = element(
    "dialog",
    { role: "alertdialog", lang: look.language, "aria-labelledby": "title", "aria-describedby": "lead timer" },
    element("h2", { id: "title" }, look.title),
    element("p", { id: "lead" }, look.lead),
    timer,
    problem,
    element("div", {}, stayButton, leaveButton),
  );
  dialog.style.setProperty("--brand", look.brand);
  dialog.style.setProperty("--on-brand", look.onBrand);

  const tryToStay = async () => {
    problem.textContent = "";
    if (!(await stay())) problem.textContent = look.failed;
  };
  stayButton.addEventListener("click", tryToStay);
  leaveButton.addEventListener("click", () => location.assign("/auth/logout"));
  dialog.addEventListener("cancel", (event) => {
    event.preventDefault(); // Whoever presses Escape is still there.
    void tryToStay();
  });

  const host = element("div", { id: "portner-idle" });
  const shadow = host.attachShadow({ mode: "open" });
  shadow.adoptedStyleSheets = [styles];
  shadow.append(dialog);
  return { host, dialog, timer };
}

/**
 * Opens the dialog, or brings its time up to date.
 * @param {Look} look
 * @param {number} left milliseconds
 * @param {() => Promise<boolean>} stay reports whether it got through
 * @returns {void}
 */
export function showDialog(look, left, stay) {
  if (!shown?.host.isConnected) { // A framework may have replaced the body.
    shown = build(look, stay);
    document.body.append(shown.host);
  }
  const seconds = Math.round(left / 1000);
  shown.timer.textContent = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
  if (!shown.dialog.open) shown.dialog.showModal();
}

/** @returns {void} */
export function closeDialog() {
  shown?.dialog.close(); // This gives the focus back.
  shown?.host.remove();
  shown = undefined;
}
