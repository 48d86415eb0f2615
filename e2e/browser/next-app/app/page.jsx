import { redirect } from "next/navigation";
import { Hydrated } from "./hydrated";

async function go(form) {
  "use server";
  redirect(form.get("to"));
}

export default function Home() {
  return <form action={go}><input name="to" /><Hydrated><button>Go</button></Hydrated></form>;
}
