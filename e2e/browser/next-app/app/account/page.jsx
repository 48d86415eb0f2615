import { redirect } from "next/navigation";
import { getUser, requireUser } from "portner-client/next";
import { Hydrated } from "../hydrated";

async function act() {
  "use server";
  redirect(`/members?by=${(await requireUser()).sub}`);
}

export default async function Account() {
  const user = await getUser();
  return (
    <>
      <h1>Account of {user?.name ?? "nobody"}</h1>
      <form action={act}><Hydrated><button>Act</button></Hydrated></form>
      <form method="post" action="me"><button>Post to me</button></form>
      <form method="post" action="admin"><button>Post to staff</button></form>
    </>
  );
}
