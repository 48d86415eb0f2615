const refusals: Record<number, string> = {
  401: "This needs the staff login.",
  403: "This is for administrators only.",
};

/** Asks one of the services in portner.yaml who is calling, and returns words to show. */
export async function whoami(service: string): Promise<string> {
  try {
    const response = await fetch(`/ap-service/${service}/whoami`);
    if (response.ok) return ((await response.json()) as { message: string }).message;
    return refusals[response.status] ?? `The API answered ${response.status}. Try again soon.`;
  } catch {
    return "The API did not answer. Try again soon.";
  }
}
