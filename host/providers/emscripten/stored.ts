// The provider's state as an image stores it. docs/image-format.md describes it, and every later release must read it.

import { Kind } from "../../fs/inode.js";
import { DESCRIPTORS, loadDescriptors, storeDescriptors } from "../../fs/stored.js";
import type { Thread } from "../../runtime/thread.js";
import { checked, type Described } from "../../support/schema.js";
import type { Provider } from "../provider.js";
import type { Exceptions } from "./exceptions.js";
import type { Files } from "./files/files.js";
import type { Guest } from "./guest/guest.js";
import type { Loading } from "./loading.js";

const STATE = {
  /** None until the guest has used a file, and then one. */
  tables: [DESCRIPTORS],
  closesOnExec: ["i32"],
  modes: [{ file: "text", mode: "u32" }],
  /** -1 until the guest has set it. */
  umask: "i32",
  mappings: [{ address: "u32", size: "u32", offset: "count" }],
  exceptions: { latest: "i32", caught: ["i32"], inFlight: "i32" },
  block: { address: "u32", size: "u32" },
  handles: [{ record: "i32", handle: "i32" }],
} as const;

/** The inode of the in-memory root, which is there even in a process that has no files. */
const ROOT = 1;

interface Parts {
  files: Files;
  exceptions: Exceptions;
  guest: Guest;
  loading: Loading;
}

/** What the provider knows of the program is left out, since it reads that from the program's file again. */
export function storedState(
  { settings, services }: Pick<Thread, "settings" | "services">,
  { files, exceptions, guest, loading }: Parts,
): Omit<NonNullable<Provider["stored"]>, "name"> {
  function isOpenable(number: number): boolean {
    const inode = services.backend?.own?.tree.own.inodes.get(number);
    return inode ? inode.kind !== Kind.Link : number === ROOT;
  }
  return {
    save(): Described<typeof STATE> {
      const { state, table } = files.save();
      const { latest, caught, inFlight } = exceptions.state;
      return {
        tables: table ? [storeDescriptors(table)] : [],
        closesOnExec: [...state.closesOnExec],
        modes: [...state.modes].map(([file, mode]) => ({ file, mode })),
        umask: state.umask ?? -1,
        mappings: [...state.mappings].map(([address, { size, offset }]) => ({ address, size, offset })),
        exceptions: { latest: latest | 0, caught: caught.map((object) => object | 0), inFlight },
        block: guest.block,
        handles: [...loading.handles].map(([record, handle]) => ({ record: record | 0, handle })),
      };
    },
    restore(data) {
      const stored = checked(STATE, data, "state of emscripten()");
      const [table] = stored.tables;
      files.restore({
        state: {
          closesOnExec: new Set(stored.closesOnExec),
          modes: new Map(stored.modes.map(({ file, mode }) => [file, mode])),
          umask: stored.umask < 0 ? null : stored.umask,
          mappings: new Map(stored.mappings.map(({ address, size, offset }) => [address, { size, offset }])),
        },
        table: table && loadDescriptors(table, settings.limits.memory, isOpenable),
      });
      const { latest, caught, inFlight } = stored.exceptions;
      Object.assign(exceptions.state, { latest, caught, inFlight });
      guest.block = { address: stored.block.address, size: stored.block.size };
      loading.handles = new Map(stored.handles.map(({ record, handle }) => [record, handle]));
    },
  };
}
