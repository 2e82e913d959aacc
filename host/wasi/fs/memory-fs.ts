import { DlError } from "../../support/errors.js";
import { ERRNO_EXIST, ERRNO_IO, ERRNO_ISDIR, ERRNO_NOSPC, ERRNO_NOSYS, ERRNO_NOTDIR } from "../abi.js";
import { Failure, type Handlers, invoke } from "../call.js";
import type { WasiBackend } from "../config.js";
import { fdCalls } from "./fd-calls.js";
import { OpenFiles, type SavedFiles } from "./open-files.js";
import { pathCalls } from "./path-calls.js";
import { Store } from "./store.js";
import { Tree } from "./tree.js";

export interface MemoryFs extends WasiBackend {
  /** A copy of what the file holds now, or null if the path names no regular file. */
  readFile(path: string): Uint8Array | null;
  /** Its files and descriptors, as plain data. */
  save(): SavedFiles;
  /** Makes a new file system from the result of `save`. */
  restored(saved: SavedFiles, memory: WebAssembly.Memory): MemoryFs;
  /** Releases the file system's memory. It must not be used after this. */
  free(): void;
}

/**
 * A private file system with "/" preopened. The guest gets ENOSPC when it would hold more than `limit` bytes.
 * The granted files count towards that, but are not themselves refused.
 */
export async function createMemoryFs(
  files: Record<string, Uint8Array | string>,
  memory: WebAssembly.Memory,
  limit: number,
  storeBytes?: () => Promise<Uint8Array<ArrayBuffer>>,
): Promise<MemoryFs> {
  if (Object.prototype.toString.call(files) !== "[object Object]") {
    throw new DlError("BAD_ARGUMENT", 'fs: expected an object such as { "/path": bytes or text }');
  }
  if (!(limit >= 0))
    throw new DlError("BAD_ARGUMENT", `fs: the limit must be a number of bytes, not ${limit}`);
  const store = await Store.create(storeBytes);
  const tree = new Tree(store);
  for (const [path, contents] of Object.entries(files)) grant(tree, path, contents);
  tree.limit = limit;
  return serve(store, tree, new OpenFiles(tree), memory);
}

function serve(store: Store, tree: Tree, open: OpenFiles, memory: WebAssembly.Memory): MemoryFs {
  const handlers: Handlers = { ...fdCalls(tree, open, memory), ...pathCalls(tree, open, memory) };
  return {
    complete: false,
    call(name, args) {
      const handler = handlers[name];
      try {
        return handler ? (invoke(handler, args) as number) : ERRNO_NOSYS;
      } catch {
        // The store panicked or memory ran out. No user code runs in here, so none of its errors are hidden.
        return ERRNO_IO;
      }
    },
    readFile: (path) => readFile(tree, path),
    save: () => open.save(),
    restored(saved, otherMemory) {
      const otherStore = store.another();
      const otherTree = Object.assign(new Tree(otherStore), { limit: tree.limit });
      return serve(otherStore, otherTree, new OpenFiles(otherTree, saved), otherMemory);
    },
    free: () => store.free(),
  };
}

function grant(tree: Tree, path: string, contents: Uint8Array | string): void {
  const refuse = (reason: string) => new DlError("BAD_ARGUMENT", `fs: ${JSON.stringify(path)} ${reason}`);
  if (!path.startsWith("/")) throw refuse('must start with "/"');
  const bytes = typeof contents === "string" ? new TextEncoder().encode(contents) : contents;
  if (!(bytes instanceof Uint8Array)) throw refuse("must be given a Uint8Array or a string");
  try {
    for (let end = path.indexOf("/", 1); end > 0; end = path.indexOf("/", end + 1)) {
      const place = tree.locate(tree.root, path.slice(0, end));
      if (!place.inode) tree.create(place, true);
    }
    const file = tree.create(tree.locate(tree.root, path), false);
    tree.resize(file, bytes.length);
    file.contents().set(bytes);
    tree.settle(file);
  } catch (cause) {
    if (cause instanceof Failure) throw refuse(REFUSALS[cause.errno] ?? "is not a valid file name");
    throw new DlError("LIMIT", `fs: there is no memory left for ${JSON.stringify(path)}`, { cause });
  }
}

const REFUSALS: Readonly<Record<number, string>> = {
  [ERRNO_EXIST]: "is already a file or a directory",
  [ERRNO_ISDIR]: "names a directory, not a file",
  [ERRNO_NOTDIR]: "lies under a file",
  [ERRNO_NOSPC]: "is too large",
};

function readFile(tree: Tree, path: string): Uint8Array | null {
  if (typeof path !== "string") throw new DlError("BAD_ARGUMENT", "readFile: the path must be a string");
  try {
    const { inode } = tree.locate(tree.root, path);
    if (!inode || inode.isDirectory) return null;
    const bytes = inode.contents().slice();
    tree.settle(inode);
    return bytes;
  } catch (error) {
    if (error instanceof Failure) return null;
    throw error;
  }
}
