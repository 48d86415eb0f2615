import { frontend } from "./harness.js";

const STRICT = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; require-trusted-types-for 'script'";

// What Safari 15.4 lacks.
const oldIPad = `
  delete AbortSignal.timeout;
  delete Document.prototype.adoptedStyleSheets;
  delete ShadowRoot.prototype.adoptedStyleSheets;
  delete CSSStyleSheet.prototype.replaceSync;
  delete PerformanceResourceTiming.prototype.serverTiming;
  window.CSSStyleSheet = function () { throw new TypeError("Illegal constructor"); };`;

// As Radix does it: the modal listens on the document, holds the focus, and shuts the pointer out of the body.
const player = `
  window.heard = [];
  window.openPlayer = () => {
    const modal = Object.assign(document.createElement("button"), { id: "player", textContent: "Playing" });
    document.body.append(modal);
    document.body.style.pointerEvents = "none";
    modal.style.pointerEvents = "auto";
    modal.focus();
    document.addEventListener("focusin", () => modal.focus());
    for (const type of ["keydown", "pointerdown", "click", "focusin"]) {
      for (const capture of [true, false]) document.addEventListener(type, () => heard.push(type), { capture });
    }
  };`;

/** Starts a frontend with the guard, a strict CSP and `openPlayer()`. */
export const playerFrontend = ({ old = false } = {}) => frontend({
  head: `<script src="/app.js"></script><script type="module" src="/auth/guard.js"></script>`,
  headers: { "Content-Security-Policy": STRICT },
  files: { "/app.js": (old ? oldIPad : "") + player },
});
