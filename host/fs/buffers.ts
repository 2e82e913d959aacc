// Lists of buffers, as `readv` and `writev` take them.

export function sizeOf(buffers: readonly Uint8Array[]): number {
  return buffers.reduce((size, buffer) => size + buffer.length, 0);
}

/** Fills `target` from the buffers, as far as it has room. */
export function gather(buffers: readonly Uint8Array[], target: Uint8Array): Uint8Array {
  let done = 0;
  for (const buffer of buffers) {
    const part = buffer.subarray(0, target.length - done);
    target.set(part, done);
    done += part.length;
  }
  return target;
}

/** Spreads `source` over the buffers and gives the number of bytes that fitted. */
export function scatter(source: Uint8Array, buffers: readonly Uint8Array[]): number {
  let done = 0;
  for (const buffer of buffers) {
    const part = source.subarray(done, done + buffer.length);
    buffer.set(part);
    done += part.length;
  }
  return done;
}

/** The most that `getRandomValues` gives at once. */
const RANDOM_CHUNK = 65536;

export function fillRandomly(target: Uint8Array): void {
  // `getRandomValues` refuses a view of shared memory, hence the copy.
  for (let at = 0; at < target.length; at += RANDOM_CHUNK)
    target.set(crypto.getRandomValues(new Uint8Array(Math.min(target.length - at, RANDOM_CHUNK))), at);
}
