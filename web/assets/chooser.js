// A fragment never reaches the server. The browser has kept it across the
// redirect to this page, and from here it travels in returnTo.
for (const link of Array.from(/** @type {NodeListOf<HTMLAnchorElement>} */ (document.querySelectorAll(".choices a")))) {
  const url = new URL(link.href);
  const returnTo = url.searchParams.get("returnTo");
  if (location.hash && returnTo && !returnTo.includes("#")) {
    url.searchParams.set("returnTo", returnTo + location.hash);
    link.href = url.href;
  }
}
