// What a process has made of an object's imports and exports. These records lie in blocks beside those of the
// parsed file, one for each `Definition` and one for each `Reference`, in the same order.

import { Definition } from "../format/symbols";

/** An export of one loaded object. */
@unmanaged
export class LinkedSymbol {
  definition: Definition;
  /** The address of the `SharedObject`. An unmanaged record cannot hold a managed reference. */
  owner: usize;
  /** Its neighbours in the ring of its `SymbolIndex` bucket. */
  next: LinkedSymbol;
  previous: LinkedSymbol;
}

/** What an import turned out to mean. */
export enum Binding {
  Unbound,
  /** `target` defines it. */
  Symbol,
  /** A call that is looked up when it is first made. */
  Lazy,
  /** An undefined weak address. */
  Null,
  /** The linker provides it, and the import's own name says what it is. */
  Linker,
  /** A function of WASI. */
  System,
  /** An entry of the host's `imports` option that is not a global symbol. */
  HostValue,
}

/** An import of one loaded object. */
@unmanaged
export class Link {
  binding: Binding;
  target: LinkedSymbol | null;
}

/** What auditors have made of a binding. For one that they have left alone, both fields are empty. */
export class Detour {
  constructor(
    /** For a GOT entry, the address that it gets instead of the function's. */
    public address: u32,
    /** For a call, the host's own description of what is called instead. */
    public route: string,
  ) {}
}
