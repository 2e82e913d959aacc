import { Allocator } from "../core/protocol.js";
import type { WasmFunction } from "../runtime/instance.js";
import type { Thread } from "../runtime/thread.js";
import { badArgument, expect, expectInteger } from "../support/checks.js";
import { DlError } from "../support/errors.js";

/** `linker.malloc` and `linker.free`: the guest's own where the process has them, else the linker's. */
export class GuestAllocator {
  #libc: { malloc: WasmFunction; free: WasmFunction } | null = null;

  constructor(private readonly thread: Pick<Thread, "core" | "instances" | "calls">) {}

  #findLibc(): void {
    const { core } = this.thread;
    if (this.#libc) return;
    const found = core.enter((exports) => {
      const allocator = exports.guestAllocator();
      return allocator ? core.read(Allocator, allocator) : null;
    });
    if (!found) return;
    const instance = this.thread.instances.of(found.object);
    this.#libc = { malloc: instance.function(found.malloc), free: instance.function(found.free) };
  }

  malloc(size: number): number {
    expect(expectInteger(size, "the size") >= 0, "the size", "a number that is not negative");
    this.#findLibc();
    if (!this.#libc) return this.thread.core.allocate(size);
    const address = Number(this.thread.calls.call(this.#libc.malloc, [size || 1])) >>> 0;
    if (!address) throw new DlError("LIMIT", `there is no room for ${size} bytes: raise limits.memory`);
    return address;
  }

  free(address: number): void {
    if (!address || this.thread.core.release(expectInteger(address, "the address"))) return;
    this.#findLibc();
    if (!this.#libc) throw badArgument(`free: 0x${address.toString(16)} is not a block that malloc gave`);
    this.thread.calls.call(this.#libc.free, [address]);
  }
}
