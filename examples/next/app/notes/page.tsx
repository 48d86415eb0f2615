import { refresh } from "next/cache";
import { fetchAsUser, requireUser } from "portner-client/next";
import type { ReactNode } from "react";

async function add(form: FormData): Promise<void> {
  "use server";
  await requireUser();
  const response = await fetchAsUser("/api/notes", { method: "POST", body: String(form.get("note")) });
  if (!response.ok) throw new Error(`the API answered ${response.status}`);
  refresh();
}

export default async function Notes(): Promise<ReactNode> {
  const user = await requireUser();
  const response = await fetchAsUser("/api/notes");
  if (!response.ok) throw new Error(`the API answered ${response.status}`);
  const notes = (await response.json()) as string[];
  return (
    <>
      <h1>Notes of {user.name}</h1>
      <ul>{notes.map((note, i) => <li key={i}>{note}</li>)}</ul>
      <form action={add}>
        <label>Note <input name="note" required /></label> <button>Add</button>
      </form>
    </>
  );
}
