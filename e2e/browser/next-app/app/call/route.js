import { fetchAsUser } from "portner-client/next";

export async function POST(request) {
  const [path, init] = await request.json();
  try {
    const response = await fetchAsUser(path, init);
    return new Response(`${response.status} ${await response.text()}`);
  } catch (error) {
    return new Response(String(error));
  }
}
