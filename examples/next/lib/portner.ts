import { useEffect, useState } from "react";
import type * as Client from "./client";

const clientURL: string = "/auth/client.js";

/** Loads the browser client from the gateway, and not from the bundle. */
export function portner(): Promise<typeof Client> {
  return import(/* webpackIgnore: true */ clientURL);
}

/** The session, kept current across tabs. It is undefined until it has loaded. */
export function useSession(): Client.Session | undefined {
  const [session, setSession] = useState<Client.Session>();
  useEffect(() => {
    const subscribed = portner().then((client) => client.subscribe(setSession));
    return () => void subscribed.then((unsubscribe) => unsubscribe());
  }, []);
  return session;
}
