// The guard's warning before a session ends for want of use. It appears on other people's pages,
// so a shadow root keeps their styles out. Its own are set on each element, which no CSP forbids.

/** @typedef {Record<"language" | "title" | "lead" | "stay" | "leave" | "failed" | "brand" | "onBrand", string>} Look */

const LIGHT = { "--card": "#fff", "--ink": "#1c2326", "--line": "#d6d3ca", "--edge": "#1c23264d", "color-scheme": "light" };
const DARK = { "--card": "#1d2427", "--ink": "#f0eee8", "--line": "#3c474b", "--edge": "#f0eee84d", "color-scheme": "dark" };

// The dialog fills the screen and is its own backdrop, since only a style sheet can reach ::backdrop.
const SCREEN = {
  display: "flex", "box-sizing": "border-box", width: "100%", height: "100%", "max-width": "none", "max-height": "none", padding: "1em",
  border: "0", background: "#000a", "backdrop-filter": "blur(8px)", "-webkit-backdrop-filter": "blur(8px)",
  font: "1.125em/1.5 ui-rounded, system-ui, sans-serif", "overflow-wrap": "anywhere",
};
const CARD = {
  "box-sizing": "border-box", width: "min(100%, 28em)", margin: "auto", padding: "clamp(1.1em, 5vw, 2em)",
  border: "1px solid var(--line)", "border-radius": "1.3em", background: "var(--card)", color: "var(--ink)",
};
const BUTTON = {
  flex: "auto", margin: "0", padding: "0.6em 1.3em", border: "2px solid var(--line)", "border-radius": "2em", background: "none", color: "inherit",
  font: "inherit", "font-weight": "650", cursor: "pointer", "outline-offset": "3px", "outline-color": "var(--ink)",
};

// A page's own modal listens on the document for these, and closes at a click outside itself or at Escape.
// It also takes the focus back, and lets nothing else scroll.
const INPUT_EVENTS = [
  "keydown", "keyup", "keypress", "pointerdown", "pointerup", "mousedown", "mouseup", "touchstart", "touchmove", "touchend", "click", "wheel", "focusin", "focusout",
];

/** @type {{host: HTMLElement, dialog: HTMLDialogElement, timer: HTMLElement, handle: (event: Event) => void} | undefined} */
let shown;

for (const type of INPUT_EVENTS) {
  addEventListener(type, (event) => {
    if (!shown?.host.isConnected) return;
    if (!event.isTrusted && event.target !== shown.host) return; // The page's scripts go on with their own business.
    event.stopImmediatePropagation();
    shown.handle(event);
  }, { capture: true });
}

/**
 * @param {HTMLElement} target
 * @param {Record<string, string>} style
 * @returns {void}
 */
function paint(target, style) {
  for (const [name, value] of Object.entries(style)) target.style.setProperty(name, value);
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string>} attributes
 * @param {Record<string, string>} style
 * @param {...(Node | string)} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
function element(tag, attributes, style, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  paint(made, style);
  made.append(...children);
  return made;
}

/**
 * @param {Look} look
 * @param {() => Promise<void>} stay
 * @returns {NonNullable<typeof shown>}
 */
function build(look, stay) {
  const timer = element("p", { id: "timer", role: "timer" }, { margin: "0.2em 0 0", "font-size": "2em", "font-weight": "650", "font-variant-numeric": "tabular-nums" });
  const problem = element("p", { role: "alert" }, { margin: "0", "font-weight": "650" });
  const stayButton = element("button", { autofocus: "" }, { ...BUTTON, "border-color": "var(--edge)", background: look.brand, color: look.onBrand }, look.stay);
  const leaveButton = element("button", {}, BUTTON, look.leave);
  const card = element(
    "div", {}, CARD,
    element("h2", { id: "title" }, { margin: "0", "font-size": "1.6em", "line-height": "1.2" }, look.title),
    element("p", { id: "lead" }, { margin: "0.75em 0 0" }, look.lead),
    timer,
    problem,
    element("div", {}, { display: "flex", "flex-wrap": "wrap", gap: "0.7em", "margin-top": "1em" }, stayButton, leaveButton),
  );
  const dialog = element("dialog", { role: "alertdialog", lang: look.language, "aria-labelledby": "title", "aria-describedby": "lead timer" }, SCREEN, card);

  const tryToStay = async () => {
    problem.textContent = "";
    await stay();
    problem.textContent = look.failed; // Had it worked, the dialog would be gone.
  };
  /** @type {(event: Event) => void} */
  const handle = (event) => {
    const clicked = event.type === "click" ? event.composedPath() : [];
    const escaped = event.type === "cancel" || (event.type === "keydown" && /** @type {KeyboardEvent} */ (event).key === "Escape");
    if (escaped) event.preventDefault(); // Whoever presses Escape is still there.
    if (escaped || clicked.includes(stayButton)) void tryToStay();
    if (clicked.includes(leaveButton)) location.assign("/auth/logout");
  };
  dialog.addEventListener("cancel", handle);

  const host = element("div", { id: "portner-idle" }, {});
  host.style.setProperty("all", "initial", "important");
  host.attachShadow({ mode: "open" }).append(dialog);
  return { host, dialog, timer, handle };
}

/**
 * Opens the dialog, or brings it up to date.
 * @param {Look} look
 * @param {number} left milliseconds
 * @param {() => Promise<void>} stay closes the dialog if it succeeds
 * @returns {void}
 */
export function showDialog(look, left, stay) {
  if (!shown?.host.isConnected) { // A framework may have replaced the body.
    shown = build(look, stay);
    document.body.append(shown.host);
  }
  const seconds = Math.round(left / 1000);
  shown.timer.textContent = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
  paint(shown.dialog, matchMedia("(prefers-color-scheme: dark)").matches ? DARK : LIGHT);
  if (!shown.dialog.open) shown.dialog.showModal();
}

/** @returns {void} */
export function closeDialog() {
  shown?.dialog.close(); // This gives the focus back.
  shown?.host.remove();
  shown = undefined;
}
