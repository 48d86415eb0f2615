// Hides the page while it may be the last user's. A script may set an element's own style under
// any CSP, which is not so for a style sheet in a browser that cannot construct one.

const HIDDEN = { visibility: "hidden", opacity: "0", transition: "none" };

/** @type {(() => void)[]} */
let undo = [];

/** @returns {void} */
export function hidePage() {
  showPage();
  // The others are drawn above the root, where its opacity does not reach. :is() overlooks a selector that the browser lacks.
  for (const { style } of Array.from(/** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll(":is(:root, dialog, [popover], :fullscreen)")))) {
    for (const [name, value] of Object.entries(HIDDEN)) {
      const [before, priority] = [style.getPropertyValue(name), style.getPropertyPriority(name)];
      undo.push(() => style.setProperty(name, before, priority));
      style.setProperty(name, value, "important");
    }
  }
}

/** @returns {void} */
export function showPage() {
  for (const step of undo) step();
  undo = [];
}
