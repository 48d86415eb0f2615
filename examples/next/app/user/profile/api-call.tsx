"use client";

import { fetchWithToken } from "portner-client";
import { type ReactNode, useEffect, useState } from "react";

async function whoami(): Promise<string> {
  const response = await fetchWithToken("/ap-service/demo/whoami");
  if (!response.ok) throw new Error(`status ${response.status}`);
  return ((await response.json()) as { message: string }).message;
}

export function ApiCall(): ReactNode {
  const [answer, setAnswer] = useState("…");
  useEffect(() => void whoami().then(setAnswer, (error: unknown) => setAnswer(String(error))), []);
  return (
    <p>
      The API answers <b id="api">{answer}</b>.
    </p>
  );
}
