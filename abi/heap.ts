// The memory layouts of `checkHeap`. A checked block is:
//
//   │ fence │ who allocated │ who freed │ seal … │ guard │ the caller's bytes │ guard │ room to grow │
//   ▲ header                                             ▲ address
//
// The guards hold `PATTERN`, and so do the caller's bytes once they are freed. A seal is a hash of the block's
// address and state. So no table lists the blocks, threads share no lock, and a checkpoint needs only the memory:
// `free` knows a block by its seal, and a search of the memory for seals finds them all.

/** The offsets in a header. What every `free` reads comes last, where it shares a cache line with the caller's bytes. */
export enum Field {
  /** 8 bytes of the pattern. An overflow of the block below has to pass libc's own header to reach them. */
  Fence = 0,
  /** Each of these two has the numbers of call sites, innermost first, and then 0 if there is room. */
  Allocated = 8,
  Freed = 40,
  Seal = 72,
  Checksum = 76,
  Size = 80,
  Capacity = 84,
  /** The id of the libc whose heap the block is in. */
  Heap = 88,
  /** What libc's own `malloc` gave. It is lower than the header if the block has a large alignment. */
  Start = 92,
}

export const HEADER_SIZE = 112;
export const TRACE_LENGTH = 8;
export const FRONT_GUARD = 16;
export const REAR_GUARD = 32;
/** A pointer that is read from a freed block leads outside memory, so its use traps. */
export const PATTERN = 0xfd;

export enum State {
  None = 0,
  InUse = 0x5bd1e995,
  Freed = 0x27d4eb2f,
  /** A thread is changing the block, so others must not judge its bytes. */
  Changing = 0x165667b1,
}

/** The function that the guest has called, in the order of the host's `ALLOCATOR`. */
export enum During {
  Malloc,
  Free,
  Calloc,
  Realloc,
  AlignedAlloc,
  PosixMemalign,
  UsableSize,
}

/**
 * A thread's call stack is a run of words in process memory. The first holds the address of the innermost
 * frame, which is its own address while the stack is empty. Each of the others holds the number of a call site.
 * Calls that are deeper than the stack is long all share its last word.
 */
export const CALL_STACK_SIZE = 16 << 10;
export const FRAME_SIZE = 4;

/** Each call site takes two numbers. It uses the odd one if its function is a template of C++'s standard library. */
export const NUMBERS_PER_SITE = 2;
export const STANDARD_SITE = 1;
