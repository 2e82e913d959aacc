// What the checked allocator imports. `AllocatorImports` in host/debug/heap/allocator.ts is the other side.

import { During } from "../../abi/heap";

/** The id of the libc that this instance serves. */
export declare const heap: i32;
export declare const hasThreads: bool;

/** That libc's own functions. */
export declare function uncheckedMalloc(size: u32): u32;
export declare function uncheckedFree(address: u32): void;

/** The address of this thread's call stack. */
export declare function findCallStack(): u32;
/** The address of the heap's tables, or 0. New ones are made of `candidate` unless that is 0. */
export declare function findTables(candidate: u32): u32;

// Each of these ends the guest's call.

/** The block's guards have changed, or its bytes since it was freed. */
export declare function damaged(address: u32, state: i32, during: During): void;
/** The address is not that of a block of this heap that is in use. */
export declare function misused(address: u32, during: During): void;
/** A freed block's header has been overwritten, or the quarantine itself has. */
export declare function lost(address: u32, during: During): void;
