// The page after a logout stays in the history if its refresh is cut short.
// Coming back to it must not log out whoever is next at this computer.
history.replaceState(null, "", "/");
addEventListener("pageshow", (event) => event.persisted && location.reload());

// The page's refresh waits for the browser to empty its cache, which takes seconds if that is full.
// The provider must hear of the logout before the user walks away, and the emptying goes on by itself.
const PATIENCE_MS = 1_000;
const goOn = setTimeout(() => location.replace(/** @type {HTMLAnchorElement} */ (document.getElementById("next")).href), PATIENCE_MS);
// Once the refresh is on its way, a second visit to the provider's page could cut the first short.
if (document.readyState === "complete") clearTimeout(goOn);
addEventListener("load", () => clearTimeout(goOn));
