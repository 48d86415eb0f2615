import { appendFileSync } from "node:fs";

async function act() {
  "use server";
  appendFileSync(process.env.DEEDS, "shops/[id]/admin\n");
}

export default function Admin() {
  return <form action={act}><h1>For staff only</h1></form>;
}
