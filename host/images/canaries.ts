// libc draws the secret word of its stack protector when it starts. An image holds a marker in its place, so that
// the same steps give the same image, and each process that starts from it draws a word of its own.

import type { ObjectState } from "../core/protocol.js";
import type { Space } from "../runtime/space.js";

const MARKER = [1, 0, 0, 0];

/** A word of zeros belongs to a libc that has drawn none. */
const canariesOf = (space: Space, objects: ObjectState[]) =>
  objects
    .flatMap(({ canary }) => (canary ? [space.bytes(canary, 4)] : []))
    .filter((word) => word.some(Boolean));

/** Gives the function that puts the words back. */
export function hideCanaries(space: Space, objects: ObjectState[]): () => void {
  const words = canariesOf(space, objects);
  const secrets = words.map((word) => word.slice());
  for (const word of words) word.set(MARKER);
  return () => {
    for (const [at, word] of words.entries()) word.set(secrets[at]);
  };
}

export function renewCanaries(space: Space, objects: ObjectState[]): void {
  for (const word of canariesOf(space, objects)) {
    word.set(crypto.getRandomValues(new Uint8Array(4)));
    word[0] |= 1;
  }
}
