// The methods whose arguments and results are plain data. Each is written here alone: linkers, threads and
// sandboxes all get it, and its doc comment is the one that users see.

import type { AddressInfo } from "../api/dlinfo.js";
import type { Leak, LeakOptions } from "../api/leak.js";
import type { Location, ObjectFile } from "../api/options.js";
import * as answers from "../core/protocol.js";
import { GuestAllocator } from "../ffi/malloc.js";
import { Memory } from "../ffi/memory.js";
import type { Thread } from "../runtime/thread.js";
import { badArgument, expectInteger, expectText } from "../support/checks.js";
import { orNull } from "./guard.js";
import { heapInUse } from "./heap.js";
import { dump } from "./images.js";

/** What the methods need of the other threads. Only the first thread of a threaded process has them. */
interface Sharer {
  shareFile(location: string, file: ObjectFile | null): void;
  settle(): Promise<boolean>;
}

/** What a process costs. */
export interface Usage {
  /** The number of loaded objects. */
  objects: number;
  /** Bytes of process memory: data, link maps, TLS, stacks of threads and the first heap of each libc. */
  memory: number;
  /** Slots of the function table. */
  slots: number;
  /** Bytes of all the guests' wasm memories: the process's, and those of ordinary modules. */
  size: number;
  /** Bytes in use from libc's `malloc`, with its headers. */
  heap: number;
  /** The steps that guest code has taken so far. Null if they are not counted, as on a linker without limits on them. */
  fuel: number | null;
}

/**
 * Every method of this class is public, so a helper goes outside it. A parameter of type `HandleLike` arrives
 * as a number, which `handleValue` checks, and a `URL` arrives as a string.
 */
export class Methods {
  readonly #thread: Thread;
  readonly #team: Sharer | null;
  readonly #memory: Memory;
  readonly #allocator: GuestAllocator;

  /** @internal */
  constructor(thread: Thread, team: Sharer | null) {
    this.#thread = thread;
    this.#team = team;
    this.#memory = new Memory(thread);
    this.#allocator = new GuestAllocator(thread);
  }

  /**
   * Finds the object that an address or a function pointer belongs to, and the nearest symbol. It gives null
   * if no object has the address.
   * @example const name = linker.dladdr(pointer)?.sname;
   */
  dladdr(address: number): AddressInfo | null {
    const { core } = this.#thread;
    expectInteger(address, "the address");
    const found = core.enter((exports) => {
      const info = exports.hostAddress(address);
      return info ? core.read(answers.AddressInfo, info) : core.failure();
    });
    return orNull(this.#thread, found);
  }

  /**
   * Gives the message of the latest failure, and forgets it. It gives null if nothing has failed since.
   * @example if (linker.dlsym(handle, "init") === null) console.warn(linker.dlerror());
   */
  dlerror(): string | null {
    const { status } = this.#thread;
    const { error } = status;
    status.error = null;
    return error;
  }

  /**
   * Tells what the process costs. `objects` and `slots` after an open and its close are the same as before.
   * @example const { objects, memory } = linker.usage();
   */
  usage(): Usage {
    const { core, follower, space, instances, process, meter } = this.#thread;
    follower.catchUp();
    const { heaps, ...handedOut } = core.enter((exports) => core.read(answers.Usage, exports.usage()));
    let size = space.size;
    for (const instance of instances.byId.values()) size += instance.space?.memory.buffer.byteLength ?? 0;
    const fuel = meter && Number(Atomics.load(process.steps, 0));
    return { ...handedOut, size, heap: heapInUse(space, heaps), fuel };
  }

  /**
   * Gives the blocks from `malloc` that unloaded objects have left behind, the largest sum first. It needs the
   * option `checkHeap`. It also looks at every block, and throws a `HeapError` if one has been damaged.
   * @example for (const { object, bytes } of linker.leaks()) console.warn(`${object} left ${bytes} bytes`);
   */
  leaks(options: LeakOptions = {}): Leak[] {
    const { heapCheck } = this.#thread.provided();
    if (!heapCheck) throw badArgument("leaks needs the option `checkHeap: true`");
    return heapCheck.leaks(options);
  }

  /**
   * Saves the whole process as an image, from which the `image` option starts another. A linker needs
   * `restorable: true`. The process goes on, also if it is refused.
   * @example await writeFile("warm.image", await linker.dump());
   */
  dump(): Promise<Uint8Array> {
    return dump(this.#thread, this.#team);
  }

  /**
   * Reads the UTF-8 text at an address, up to its NUL.
   * @example const name = linker.readString(linker.read(argv, "pointer"));
   */
  readString(address: number): string {
    return this.#memory.readString(address);
  }

  /**
   * Copies some bytes out of memory.
   * @example const header = linker.readBytes(address, 16);
   */
  readBytes(address: number, size: number): Uint8Array {
    return this.#memory.readBytes(address, size);
  }

  /**
   * Copies bytes into memory.
   * @example linker.writeBytes(linker.malloc(bytes.length), bytes);
   */
  writeBytes(address: number, bytes: ArrayBufferView | ArrayBuffer): void {
    this.#memory.writeBytes(address, bytes);
  }

  /**
   * Allocates a block of memory. It comes from the process's libc if there is one, so that guest code may
   * `free` it.
   * @example const address = linker.malloc(64);
   */
  malloc(size: number): number {
    return this.#allocator.malloc(size);
  }

  /**
   * Gives back a block that came from `malloc`.
   * @example linker.free(address);
   */
  free(address: number): void {
    this.#allocator.free(address);
  }

  /**
   * Adds or replaces an entry of the `files` option. Null removes the entry.
   * @example linker.setFile("/plugins/libnew.so", bytes);
   */
  setFile(path: Location, file: ObjectFile | null): void {
    const location = this.#thread.files.set(path, file);
    this.#team?.shareFile(location, file);
  }

  /**
   * Copies one of the guest's files. It gives null if there is no such file.
   * @example const report = linker.readFile("/out/report.txt");
   */
  readFile(path: string): Uint8Array | null {
    const bytes = this.#thread.services.backend?.readFile?.(expectText(path, "the path"), Infinity);
    return typeof bytes === "object" ? bytes : null;
  }
}

/** The methods of the class, without its private fields. */
export type MethodTable = Pick<Methods, keyof Methods>;

export const METHOD_NAMES = Object.getOwnPropertyNames(Methods.prototype).filter(
  (name) => name !== "constructor",
) as (keyof Methods)[];
