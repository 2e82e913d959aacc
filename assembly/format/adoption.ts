// Which of a module's own definitions the process takes over, and what follows from that.

import { Image, Layout } from "./image";
import { Reference } from "./symbols";

const BULKY_DATA: u32 = 32 << 10;
/** A page will not load more synchronously. A larger file stays whole, so that its size alone says whether it can be. */
const LARGEST_BLOCKING: u32 = 8 << 20;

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

/**
 * Whether the host copies the static data from the file, and the engine is given none. Under threads it must,
 * or each new instance would write it again; an object with a shared memory guards against that itself.
 */
export function needsDataCopied(image: Image, threaded: bool): bool {
  return image.layout != Layout.Isolated && !image.sharedMemory && (threaded || hasBulkyData(image));
}

/** Through the engine, data is copied three times: for the rewrite, for the compile and into memory. */
function hasBulkyData(image: Image): bool {
  if (image.precompiled || image.layout != Layout.Relocatable || image.fileSize > LARGEST_BLOCKING)
    return false;
  let size: u32 = 0;
  for (let i = 0; i < image.segments.length; i++) {
    const segment = image.segments[i];
    if (segment.active && segment.address < 0) return false;
    if (segment.active) size += segment.size;
  }
  return size >= BULKY_DATA;
}

/** Only an object built for threads can refer to a TLS block whose address is not known in advance. */
export function staysMutable(image: Image, reference: Reference): bool {
  return reference.mutable && (!reference.isGot || image.precompiled || image.sharedMemory);
}
