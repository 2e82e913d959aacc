// Which of a module's own definitions the process takes over, and what follows from that.

import { Image, Layout } from "./image";
import { Reference } from "./symbols";

export function adoptsMemory(image: Image): bool {
  const memory = image.memory;
  return !image.precompiled && memory !== null && !memory.imported;
}

export function adoptsTable(image: Image): bool {
  const table = image.table;
  return !image.precompiled && image.layout != Layout.Isolated && table !== null && !table.imported;
}

export function adoptsStackPointer(image: Image): bool {
  return !image.precompiled && image.stackTop != 0;
}

export function adoptsTags(image: Image): bool {
  return !image.precompiled && image.layout != Layout.Isolated;
}

/** How many imports it has once it is rewritten. */
export function importCount(image: Image): u32 {
  const adopted = <u32>adoptsMemory(image) + <u32>adoptsTable(image) + <u32>adoptsStackPointer(image);
  return image.references.length + adopted + (adoptsTags(image) ? image.definedTags.length : 0);
}

/** An object with a shared memory guards its own initialisation; any other needs the linker to do it. */
export function needsDataCopied(image: Image, threaded: bool): bool {
  return threaded && image.layout != Layout.Isolated && !image.sharedMemory;
}

/** Only an object built for threads can refer to a TLS block whose address is not known in advance. */
export function staysMutable(image: Image, reference: Reference): bool {
  return reference.mutable && (!reference.isGot || image.precompiled || image.sharedMemory);
}
