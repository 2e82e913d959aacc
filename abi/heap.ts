// The memory layouts of `checkHeap`. A checked block is:
//
//   │ seal … │ guard │ the caller's bytes │ guard │ room to grow │
//   ▲ header         ▲ address
//
// The guards hold `PATTERN`, and so do the caller's bytes once they are freed. A seal is a hash of the block's
// address and state. So no table lists the blocks, threads share no lock, and a checkpoint needs only the memory:
// `free` knows a block by its seal, and a search of the memory for seals finds them all.

/** The offsets in a header. The seal is first, so that an overflow of the block below breaks it first. */
export enum Field {
  Seal = 0,
  Checksum = 4,
  Size = 8,
  Capacity = 12,
  /** The id of the libc whose heap the block is in. */
  Heap = 16,
  /** What libc's own `malloc` gave. It is lower than the header if the block has a large alignment. */
  Start = 20,
  /** Each of these two is the address of a trace, or 0. */
  Allocated = 24,
  Freed = 28,
}

export const HEADER_SIZE = 48;
/** A trace has this many words: the numbers of call sites, innermost first, and then zeros. */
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
