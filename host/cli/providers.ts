import { readFileSync } from "node:fs";
import type { OptionalProvider } from "../api/options.js";

/** What every main module of Emscripten's names, so that no other program pays for the provider. */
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
  // The provider cannot have threads. A program that asks for Emscripten's own is to be told so.
  if (threads && !bytes.includes("emscripten_init_main_thread_js")) return [];
  const [{ emscripten }, { isMainModule }] = await Promise.all([
    import("../emscripten.js"),
    import("../providers/emscripten/adapt.js"),
  ]);
  return isMainModule(bytes) ? [emscripten({ eval: evaluates })] : [];
}
