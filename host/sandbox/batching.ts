import type { Services } from "../runtime/services.js";
import { concatenate } from "../support/bytes.js";

/** In milliseconds. */
const INTERVAL = 20;
const WRITES_PER_INTERVAL = 100;

/**
 * For a worker that cannot wait for its host to take each write. Beyond a rate that a page can keep
 * up with, writes are joined, so that a flood of them neither freezes the page nor delays a timeout.
 */
export function batching(send: Services["write"]): Services["write"] {
  const held: Record<1 | 2, Uint8Array[]> = { 1: [], 2: [] };
  let [start, count] = [0, 0];
  const flush = () => {
    for (const fd of [1, 2] as const) if (held[fd].length > 0) send(fd, concatenate(held[fd].splice(0)));
    [start, count] = [performance.now(), 0];
  };
  return (fd, bytes) => {
    if (performance.now() - start > INTERVAL) flush();
    if (++count <= WRITES_PER_INTERVAL) return send(fd, bytes);
    if (count === WRITES_PER_INTERVAL + 1) queueMicrotask(flush);
    held[fd].push(bytes);
  };
}
