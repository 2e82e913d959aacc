import { readFileSync } from "node:fs";
import type { OptionalProvider } from "../api/options.js";

/** Every Emscripten main module contains one of these strings. Other programs need not load the provider. */
const SIGNS = ["emscripten_", "stackAlloc", "__syscall_"];

/** The providers that a program needs. The linker reports a file that cannot be read. */
export async function providersFor(
  program: string,
  { eval: evaluates, threads }: { eval?: boolean; threads?: boolean } = {},
): Promise<OptionalProvider[]> {
  let bytes: Buffer;
  try {
    bytes = readFileSync(program);
  } catch {
    return [];
  }
  if (!SIGNS.some((sign) => bytes.includes(sign))) return [];
  // The Emscripten provider does not support threads. It is still chosen for a program that uses Emscripten's
  // own threads, so that the user gets the error that says so.
  if (threads && !bytes.includes("emscripten_init_main_thread_js")) return [];
  const [{ emscripten }, { isMainModule }] = await Promise.all([
    import("../entries/emscripten.js"),
    import("../providers/emscripten/adapt.js"),
  ]);
  return isMainModule(bytes) ? [emscripten({ eval: evaluates })] : [];
}
