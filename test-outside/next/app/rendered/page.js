import { createSandbox } from "wasm-rtld";
import { greet } from "../greet.js";

export const dynamic = "force-dynamic";

export default async function Page() {
  const box = await createSandbox();
  return (
    <output>{await greet(box, "./public/libhello.so", "component").finally(() => box.terminate())}</output>
  );
}
