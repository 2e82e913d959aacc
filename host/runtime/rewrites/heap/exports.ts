// What a module exports once it has heap checks.

export const HEAP_EXPORTS = {
  /** A global for the address of the thread's call stack. */
  stack: "heap.stack",
  /** A global for the number of the object's first call site. */
  firstSite: "heap.firstSite",
  /** A global that says how many numbers its call sites take. */
  sites: "heap.sites",
  /** A global that is 1 in libc and the other shipped libraries, whose own blocks are never leaks. */
  isRuntime: "heap.isRuntime",
  /** Only in a libc: a table with a slot for each of `ALLOCATOR`, in that order. */
  hooks: "heap.hooks",
  /** Only in a libc: its own `malloc` and `free`, without checks. */
  malloc: "heap.malloc",
  free: "heap.free",
};

/** Every function by which a block enters or leaves wasi-libc's heap, with its type. */
export const ALLOCATOR = {
  malloc: "i>i",
  free: "i>",
  calloc: "ii>i",
  realloc: "ii>i",
  aligned_alloc: "ii>i",
  posix_memalign: "iii>i",
  malloc_usable_size: "i>i",
} as const;
