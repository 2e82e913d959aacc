// The whole of `malloc`'s family, made from the part of it that an application exports.

import { EINVAL, ENOMEM } from "../../fs/errno.js";
import type { WasmFunction } from "../../runtime/instance.js";
import type { Space } from "../../runtime/space.js";
import type { Running } from "../seen/running.js";

type Allocate = (...args: number[]) => number;

const exported = (running: Running, ...names: string[]) =>
  names.map((name) => running.function(name) as Allocate | undefined).find(Boolean);

/** The application has one of these two, or it would have been refused. */
export function mallocOf(running: Running): (size: number) => number {
  const [malloc, calloc] = [exported(running, "malloc"), exported(running, "calloc") as Allocate];
  return (size) => (malloc ? malloc(size) : calloc(size, 1)) >>> 0;
}

export const memalignOf = (running: Running) =>
  exported(running, "aligned_alloc", "memalign", "emscripten_builtin_memalign");

/** For each function, by its type and name: what stands for it if the application exports none. It must export `free`. */
export function standIns(running: Running, space: Space): Record<string, WasmFunction> {
  const [malloc, free, memalign] = [
    mallocOf(running),
    exported(running, "free") as Allocate,
    memalignOf(running),
  ];
  const lacking = (name: string): never => {
    throw new WebAssembly.RuntimeError(`the application exports no ${name}, which libc.so needs on its heap`);
  };
  // libc++ asks for an alignment that most allocators give anyway.
  const aligned: Allocate = (alignment, size) => {
    const block = memalign ? memalign(alignment, size) : malloc(size);
    return block % alignment === 0 ? block : lacking("aligned_alloc");
  };
  const functions: Record<string, Allocate> = {
    "i>i malloc": malloc,
    "i> free": free,
    "ii>i calloc"(count, size) {
      const total = (count >>> 0) * (size >>> 0);
      const block = total < 2 ** 32 ? malloc(total) : 0;
      if (block) space.zero(block, total);
      return block;
    },
    // The old block's size is unknown, but to copy what follows it does no harm.
    "ii>i realloc"(old, size) {
      const block = malloc(size);
      if (!block || !old) return block;
      space.refresh();
      space.bytes(block, size).set(space.bytes(old, Math.min(size >>> 0, space.size - (old >>> 0))));
      free(old);
      return block;
    },
    "ii>i aligned_alloc": aligned,
    "iii>i posix_memalign"(result, alignment, size) {
      if (alignment < 4 || alignment & (alignment - 1)) return EINVAL;
      const block = aligned(alignment, size);
      if (block) space.store(result, block);
      return block ? 0 : ENOMEM;
    },
    "i>i malloc_usable_size": () => lacking("malloc_usable_size"),
  };
  return functions as Record<string, WasmFunction>;
}
