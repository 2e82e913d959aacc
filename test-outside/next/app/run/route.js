import { createSandbox } from "wasm-rtld";
import { greet } from "../greet.js";

const plugin = new URL("../../public/libhello.so", import.meta.url);

export async function GET() {
  const box = await createSandbox();
  return new Response(await greet(box, plugin, "route").finally(() => box.terminate()));
}
