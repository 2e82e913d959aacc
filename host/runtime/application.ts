import type { Candidate } from "../files/files.js";
import type { Instance } from "./instance.js";

/** What a running application lends to a process that is attached to it. host/attach/ implements this. */
export interface Application {
  memory: WebAssembly.Memory;
  table: WebAssembly.Table;
  stackPointer: WebAssembly.Global;
  /** The main module, or a library from the application's own loader, if that has this name. */
  fileNamed(name: string): Candidate | undefined;
  /** Makes an instance stand for the one that the application has made from the same file. */
  attach(instance: Instance): void;
  /** Whether this is how its JavaScript throws a longjmp or a C++ exception, for an `invoke_*` to catch. */
  isUnwinding(thrown: unknown): boolean;
  /** Gives 0 if there is no room. */
  malloc(size: number): number;
  /** Called before the linker puts functions in the table. */
  willFillSlots(): void;
  /** Whether freed slots may hold other functions: not if the application still remembers the old ones. */
  mayReuseSlots(first: number, count: number): boolean;
}
