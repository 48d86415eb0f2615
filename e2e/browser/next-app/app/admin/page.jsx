import { appendFileSync } from "node:fs";
import { Hydrated } from "../hydrated";

async function act() {
  "use server";
  appendFileSync(process.env.DEEDS, "admin\n");
}

export default function Admin() {
  return <form action={act}><h1>For staff only</h1><Hydrated><button>Act</button></Hydrated></form>;
}
