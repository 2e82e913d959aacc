import { onTestFinished } from "vitest";
import { createSandbox } from "wasm-rtld";

/** A sandbox that ends with the test. */
export async function sandbox(options) {
  const box = await createSandbox(options);
  onTestFinished(() => box.terminate());
  return box;
}
