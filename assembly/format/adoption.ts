// A module may define its own memory, table, stack pointer and tags. The process "adopts" one by rewriting
// the definition into an import, so that it can be shared. This file decides what is adopted.

import { Image, Layout } from "./image";
import { Reference } from "./symbols";

const BULKY_DATA: u32 = 32 << 10;
/**
 * A page may not compile a larger module synchronously. A larger file keeps its data segments,
 * so that the file's size alone says whether it can be loaded synchronously.
 */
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

/** How many imports the module has once it is rewritten. */
export function importCount(image: Image): u32 {
  const adopted = <u32>adoptsMemory(image) + <u32>adoptsTable(image) + <u32>adoptsStackPointer(image);
  return image.references.length + adopted + (adoptsTags(image) ? image.definedTags.length : 0);
}

/**
 * Whether the host, rather than the engine, copies the static data from the file to memory. With threads it
 * must, or each thread's instance would write the data again. An object built for a shared memory guards
 * against that itself.
 */
export function needsDataCopied(image: Image, threaded: bool): bool {
  return image.layout != Layout.Isolated && !image.sharedMemory && (threaded || hasBulkyData(image));
}

/**
 * Large data is worth copying directly, since otherwise it is copied three times: for the rewrite, for the
 * compile and into memory.
 */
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

/**
 * Whether an imported global stays mutable after the rewrite. A GOT entry need not, unless the object is
 * precompiled or is built for threads, when it may refer to a TLS block whose address is not yet known.
 */
export function staysMutable(image: Image, reference: Reference): bool {
  return reference.mutable && (!reference.isGot || image.precompiled || image.sharedMemory);
}
