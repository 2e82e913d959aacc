// `dldump`: a guest dumps its own process into one of its files.

import { describe } from "../fs/codes.js";
import { ENOSPC, Failure, fail, orNull } from "../fs/errno.js";
import type { Tree } from "../fs/tree.js";
import type { Thread } from "../runtime/thread.js";
import { badArgument } from "../support/checks.js";
import { DlError, printable } from "../support/errors.js";
import { dumpProcess } from "./dump.js";
import type { Facts } from "./facts.js";

/** The flags in include/dlfcn.h. `RTLD_STRIP` changes nothing, since an image holds each file as it is. */
const [RTLD_MEMORY, RTLD_STRIP] = [0x1000, 0x2000];

/** The arguments as C has them, and the object that calls. */
export interface DldumpCall {
  caller: number;
  input: number;
  output: number;
  flags: number;
}

export function dumpToFile(thread: Thread, core: Facts, { caller, input, output, flags }: DldumpCall): void {
  const { space, services, settings, instances } = thread;
  if (input !== 0)
    throw badArgument("the first argument must be NULL, since an image holds the whole process");
  if ((flags & ~RTLD_STRIP) !== RTLD_MEMORY) throw badArgument("the flags must be RTLD_MEMORY");
  const name = output ? space.cString(output) : null;
  if (!name) throw badArgument("the path is null, empty or leads outside memory");
  const tree = services.backend?.own?.tree;
  if (!tree) throw new DlError("DENIED", "the guest has no files to write to");
  if (settings.allow && [...instances.byId.values()].some((instance) => instance.space))
    throw new DlError("DENIED", "it would show an untrusted guest the memory of an ordinary module");
  if (!core.canEnterAtMain())
    throw new DlError("UNSUPPORTED", "the program does not export its main: link it with wasm-rtld cc");
  const directory = thread.provided().workingDirectory?.() ?? core.directoryOf(caller);
  const path = name.startsWith("/") ? name : `${directory}/${name}`;
  try {
    dumpProcess(thread, core, { isFromGuest: true }, (pieces) => writeAtomically(tree, path, pieces));
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    throw badArgument(`cannot write ${printable(name)}: ${describe(error.errno).text}`);
  }
}

/** A reader, or a crash, sees the old file or the whole new one. */
function writeAtomically(tree: Tree, written: string, pieces: Uint8Array[]): void {
  const path = orNull(() => tree.realPath(tree.at(written))) ?? written;
  const unique = Math.random().toString(36).slice(2);
  const temporary = tree.at(path.replace(/[^/]*$/, `.dldump-${unique}.tmp`));
  const file = tree.openFile(temporary, { write: true, create: true, exclusive: true });
  try {
    try {
      let position = 0;
      for (const piece of pieces)
        for (const start = position; position < start + piece.length; )
          position += file.write([piece.subarray(position - start)], position) || fail(ENOSPC);
      file.sync();
    } finally {
      file.close();
    }
    tree.rename(temporary, tree.at(path));
  } catch (error) {
    orNull(() => tree.unlink(temporary));
    throw error;
  }
}
