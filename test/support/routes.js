import { onTestFinished } from "vitest";
import { createLinker, createSandbox } from "wasm-rtld";

/** The three places where a guest can run. With `await`, each is used in the same way. */
export const ROUTES = ["linker", "thread", "sandbox"];

/** Opens an object by one route, for as long as the test lasts. */
export async function openOn(route, path, options = {}) {
  const made =
    route === "sandbox" ? createSandbox(options) : createLinker({ threads: route === "thread", ...options });
  const first = await made;
  onTestFinished(() => first[Symbol.dispose]());
  const linker = route === "thread" ? await first.spawnThread() : first;
  const handle = await linker.dlopen(path);
  // The first thread takes its own thread-local blocks now, and not in the middle of a test of leaks.
  await first.usage();
  const as = (name, parameters, result, rest) => linker.dlsym(handle, name, { parameters, result, ...rest });
  return { linker, handle, as };
}
