// What the core decided at build time, as the data that a page gets. host/bundlers/prelink/ writes it, and the
// player carries it out. Both come from one release, so the format may change freely. An object is known by the
// id that the core gave it, and a function by its object and its ordinal, as in a script.

import type { Op, Supply } from "../../abi/protocol.js";
import type { ProcessFacts } from "../core/protocol.js";

/** The value of an import or a slot. A bare number is a constant. */
export type Supplied =
  | number
  | [Supply.Variable, value: number]
  | [Supply.Memory | Supply.Table | Supply.StackPointer]
  | [Supply.Export, object: number, ordinal: number]
  | [Supply.Tag | Supply.Builtin | Supply.Wasi, name: string, type: string]
  | [Supply.HostValue, name: string, type: string, module: string]
  | StubbedCall;

/** A call of a function that has no instance yet. Without a `target`, it is a weak import that nothing defines. */
export type StubbedCall = [Supply.Stub, type: string, target: Supplied | null];

export type Command =
  | [Op.Instantiate, object: number, imports: Supplied[]]
  | [Op.CopyData, object: number, section: number, address: number]
  /** `type` is empty if the value is a wasm function already. */
  | [Op.SetSlot, slot: number, value: Supplied, type: string]
  | [Op.Call, object: number, ordinal: number, first?: number, second?: number]
  | [Op.SetTlsBase, object: number, address: number];

/** The name of the custom sections in which a module carries the bytes for its `CopyData` commands. */
export const DATA_SECTION = "rtld.data";

export type Exported = [object: number, ordinal: number];

export interface Plan {
  /** The size of the memory, in pages, and the most that it may have. */
  pages: [number, number];
  /** The same for the table, in slots. */
  slots: [number, number];
  /** Where the stack starts, and where the scratch memory above it ends. */
  stack: [number, number];
  commands: Command[];
  /** The functions that `bind` can find. */
  symbols: Record<string, [...Exported, type: string]>;
  /** The host functions that the objects import. */
  wanted: [module: string, name: string, type: string][];
  /** The other functions that they import. A host function of such a name would change the link. */
  settled: string[];
  flushers: Exported[];
  /** The guest's `malloc` and `free`, if it has them. */
  allocator?: [Exported, Exported];
  handle: number;
}

/** An object's rewritten module. */
export type ModuleFile = [object: number, url: string, integrity: string];

export interface ShippedFile {
  /** As it was before the bundler renamed it. */
  name: string;
  url: string;
  integrity: string;
}

/** What the linker needs in order to take over. A page fetches it with the linker. */
export interface Heritage {
  facts: ProcessFacts;
  /** The original files, in the order of the facts. A library is one of the default directory. */
  objects: (ShippedFile & { id: number; isLibrary: boolean })[];
  /** What completes the trimmed libraries. */
  rests: ShippedFile[];
}
