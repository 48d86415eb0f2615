// Hides the page while it may be the last user's. A script may set an element's own style under
// any CSP, which is not so for a style sheet in a browser that cannot construct one.

const HIDDEN = { visibility: "hidden", opacity: "0", transition: "none" };
// The others are drawn above the root, where its opacity does not reach. :is() overlooks a selector that the browser lacks.
const LAYERS = ":is(:root, dialog, [popover], :fullscreen)";

/** @type {(() => void)[]} the latest first */
let undo = [];
const additions = new MutationObserver(coverLayers);

/** @returns {void} */
function coverLayers() {
  for (const { style } of Array.from(/** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll(LAYERS)))) {
    for (const [name, value] of Object.entries(HIDDEN)) {
      const [before, priority] = [style.getPropertyValue(name), style.getPropertyPriority(name)];
      if (before === value && priority) continue;
      undo.unshift(() => style.setProperty(name, before, priority));
      style.setProperty(name, value, "important");
    }
  }
}

/** @returns {void} */
export function hidePage() {
  coverLayers();
  additions.observe(document, { childList: true, subtree: true }); // The app runs on, and may open a dialog.
}

/** @returns {void} */
export function showPage() {
  additions.disconnect();
  for (const step of undo) step();
  undo = [];
}
