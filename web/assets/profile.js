// The script of the built-in front and profile pages.
import { fetchWithToken, getSession, subscribe } from "./client.js";

const countdown = document.getElementById("countdown");
const api = document.getElementById("api");
const sessionView = document.getElementById("session");

/** @type {boolean | undefined} */
let wasLoggedIn;
let dueAt = Infinity;

/**
 * @param {string} field
 * @param {unknown} value
 * @returns {unknown}
 */
function shortenTokens(field, value) {
  return field.endsWith("Token") && typeof value === "string" ? `${value.slice(0, 6)}…` : value;
}

/**
 * @param {HTMLElement} output
 * @returns {Promise<void>}
 */
async function callAPI(output) {
  try {
    const response = await fetchWithToken(output.dataset.url ?? "");
    const answer = /** @type {{message: string}} */ (await response.json());
    output.textContent = response.ok ? answer.message : `${response.status}`;
  } catch {
    output.textContent = output.dataset.failed ?? "";
  }
}

/**
 * @param {HTMLElement} timer
 * @returns {void}
 */
function tick(timer) {
  if (dueAt === Infinity) return;
  const seconds = Math.max(0, Math.ceil((dueAt - Date.now()) / 1000));
  const parts = seconds < 3600 ? [seconds / 60, seconds % 60] : [seconds / 3600, (seconds / 60) % 60, seconds % 60];
  timer.textContent = parts.map((part, i) => String(Math.floor(part)).padStart(i > 0 ? 2 : 1, "0")).join(":");
  if (seconds === 0 && !document.hidden) getSession({ fresh: true }).catch(() => {});
}

subscribe((session) => {
  wasLoggedIn ??= session.isLoggedIn;
  if (session.isLoggedIn && !wasLoggedIn) return location.reload(); // The guard sees to every other change.
  if (!countdown || !sessionView) return;

  sessionView.textContent = JSON.stringify(session, shortenTokens, 2);
  const lead = Number(countdown.dataset.lead);
  const end = lead ? session.expires : session.refresh_expires; // With no lead, there is no refresh.
  dueAt = end ? Date.parse(end) - lead : Infinity;
  tick(countdown);
});

if (api) void callAPI(api); // Only once: a call counts as use, and would keep a forgotten tab logged in.
if (countdown) setInterval(() => tick(countdown), 1000);
