// What a module exports once it has heap checks, and the layout of the memory that its new code writes.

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

/**
 * A thread's call stack is a run of words in process memory. The first holds the address of the innermost
 * frame, which is its own address while the stack is empty. Each of the others holds the number of a call site.
 * Calls that are deeper than the stack is long all share its last word.
 */
export const CALL_STACK_SIZE = 16 << 10;
export const FRAME_SIZE = 4;

/** Each call site takes two numbers. It uses the odd one if its function is a template of C++'s standard library. */
export const STANDARD_SITE = 1;
export const NUMBERS_PER_SITE = 2;
