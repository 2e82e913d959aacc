// The job for an AudioWorklet, and for Node to compare: a filter that gives way to a distortion between two blocks.

export const [FRAMES, BLOCKS, SWAP] = [128, 100, 40];
const APPLY = { parameters: ["buffer", "buffer", "u32"], result: "void" };

export function noise() {
  let state = 1;
  return Float32Array.from({ length: FRAMES * BLOCKS }, () => {
    state = Math.imul(state, 1664525) + 1013904223;
    return (state | 0) / 2 ** 31;
  });
}

/** Gives the function that processes each block. */
export async function createEffects(linker) {
  let handle = await linker.dlopen("./libsmooth.so");
  let apply = linker.dlsym(handle, "apply", APPLY);
  await linker.prefetch("./libdrive.so");
  let block = 0;
  return (input, output) => {
    if (block++ === SWAP) {
      const old = handle;
      handle = linker.dlopenSync("./libdrive.so");
      apply = linker.dlsym(handle, "apply", APPLY);
      linker.dlclose(old);
    }
    apply(input, output, FRAMES);
  };
}

/** Little enough to report in a URL. */
export async function summaryOf(samples) {
  const digest = await crypto.subtle.digest("SHA-256", samples.slice());
  return {
    digest: new Uint8Array(digest).join(),
    atSwap: [...samples.subarray(SWAP * FRAMES - 1, SWAP * FRAMES + 1)],
  };
}
