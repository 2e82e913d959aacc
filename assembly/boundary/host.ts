// The functions that the core imports from the host. None of them waits.

/** Copies part of the file that is being parsed or rewritten into the core. */
export declare function readFile(offset: u32, size: u32, to: usize): void;
/** Makes absolute a directory that the user of the linker named. */
export declare function absoluteDirectory(directory: string): string;

export declare function memoryPages(): u32;
/** As `memory.grow` on the process memory: the old number of pages, or -1. */
export declare function growMemory(pages: u32): i32;
export declare function readMemory(address: u32, size: u32, to: usize): void;
export declare function writeMemory(address: u32, size: u32, from: usize): void;
export declare function zeroMemory(address: u32, size: u32): void;
/** The C string at an address, or null if it runs outside process memory. */
export declare function readString(address: u32): string | null;
/** Calls a function of the program's that gives an address, such as `malloc`, with `size` and then 1. */
export declare function callMalloc(object: i32, ordinal: u32, size: u32): u32;
export declare function tableSize(): u32;
/** False if an application's JavaScript may remember the functions that these slots held. */
export declare function mayReuseSlots(first: u32, count: u32): bool;

/** Tells every thread to ask for its pending script before it next runs guest code. */
export declare function announce(): void;
/** Whether a thread may be running guest code. */
export declare function isBusy(thread: i32): bool;
/** Whether the calling thread may have a frame of the module with this name on its stack. */
export declare function isOnStack(name: string): bool;

/** A mangled C++ name as source code spells it. Null if it cannot be read, or the host lacks the code for that. */
export declare function spellCxxName(mangled: string): string | null;
/** Those of some mangled names that a C++ name may mean. Null if the host lacks the code for that. */
export declare function matchCxxName(name: string, mangled: string[]): string[] | null;

/** Runs the exit handlers. It is the only import that is called without the core's lock held. */
export declare function exit(quick: bool): void;

/** `print` says that LD_DEBUG asked for the event. */
export declare function trace(print: bool, type: string, object: string, message: string): void;

/** Whether an instance may take more steps. If so, the host has refilled its counter. */
export declare function refuel(owner: i32): bool;
