// The page after a logout stays in the history if its refresh is cut short.
// Coming back to it must not log out whoever is next at this computer.
history.replaceState(null, "", "/");
addEventListener("pageshow", (event) => event.persisted && location.reload());
