import { login, logout, type Session, subscribe } from "portner-client";
import { whoami } from "./api";

const element = (id: string) => document.getElementById(id) as HTMLElement;
const text = (tag: string, textContent: string) => Object.assign(document.createElement(tag), { textContent });

function pageFor(session: Session): string {
  if (!session.isLoggedIn) return "welcome";
  return location.pathname === "/admin" ? "admin" : "home";
}

async function render(session: Session): Promise<void> {
  const page = pageFor(session);
  for (const id of ["welcome", "home", "admin"]) element(id).hidden = id !== page;
  element("logout").hidden = !session.isLoggedIn;

  const user = session.user ?? {};
  element("name").textContent = user.name ?? user.username ?? "you";
  element("claims").replaceChildren(
    ...Object.entries(user).flatMap(([claim, value]) => [text("dt", claim), text("dd", JSON.stringify(value))]),
  );

  if (page === "home") element("api").textContent = await whoami("demo-staff");
  if (page === "admin") element("admin-api").textContent = await whoami("demo-admin");
}

element("login").addEventListener("click", () => login({ provider: "staff" }));
element("logout").addEventListener("click", () => logout());
subscribe(render);
