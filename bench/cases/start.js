import { check, once } from "../timing.js";

/** From before the package is imported: an empty linker, or a program that is loaded and run. */
export async function startUp(program) {
  const [importing, { createLinker }] = await once(() => import("wasm-rtld"));
  const [time, status] = await once(async () => {
    const linker = await createLinker(program ? { program, stdout() {} } : {});
    return program ? linker.run() : 0;
  });
  check(status, 0);
  return { importing, time };
}
