import { EFAULT, Failure, fail } from "../../../fs/errno.js";
import type { WasmFunction } from "../../../runtime/instance.js";
import type { Thread } from "../../../runtime/thread.js";
import { buffersAt, bytesAt, viewAt } from "../../../wasi/guest-memory.js";
import type { Caller, GuestFunctions } from "../../provider.js";
import { RENUMBERED } from "./numbers.js";

const encoder = new TextEncoder();
/** Enough for two paths of ordinary length. */
const SCRATCH_SIZE = 2048;

/** The guest's memory, where a bad address is EFAULT, and the process's WASI, which works on that memory. */
export class Guest {
  /** A block for what is passed to WASI and back. */
  block = { address: 0, size: 0 };
  readonly #functions = new Map<string, WasmFunction>();

  constructor(private readonly thread: Pick<Thread, "core" | "space" | "provided">) {}

  bytes(address: number, size: number): Uint8Array {
    return bytesAt(this.thread.space.memory, address >>> 0, size >>> 0);
  }

  view(address: number, size: number): DataView {
    return viewAt(this.thread.space.memory, address >>> 0, size >>> 0);
  }

  buffers(iovs: number, count: number, result: number): Uint8Array[] {
    return buffersAt(this.thread.space.memory, iovs >>> 0, count >>> 0, result >>> 0);
  }

  int(address: number): number {
    return this.view(address, 4).getInt32(0, true);
  }

  long(address: number): bigint {
    return this.view(address, 8).getBigInt64(0, true);
  }

  /** Stores one after another, a number in four bytes and a bigint in eight. */
  store(address: number, ...values: (number | bigint)[]): void {
    const sizeOf = (value: number | bigint) => (typeof value === "number" ? 4 : 8);
    const view = this.view(
      address,
      values.reduce<number>((size, value) => size + sizeOf(value), 0),
    );
    let at = 0;
    for (const value of values) {
      if (typeof value === "number") view.setInt32(at, value, true);
      else view.setBigInt64(at, value, true);
      at += sizeOf(value);
    }
  }

  string(address: number): string {
    return this.thread.space.cString(address) ?? fail(EFAULT);
  }

  /** Stores as much as fits with its NUL, and gives the size that all of it needs. */
  storeString(address: number, size: number, text: string): number {
    const bytes = encoder.encode(text);
    const length = Math.min(bytes.length, (size >>> 0) - 1);
    if (length >= 0)
      this.bytes(address, length + 1)
        .fill(0)
        .set(bytes.subarray(0, length));
    return bytes.length + 1;
  }

  /** The address of a temporary block, valid until the next call of `scratch`. */
  scratch(size = SCRATCH_SIZE): number {
    const { core } = this.thread;
    if (size > this.block.size) {
      const wanted = Math.max(size, SCRATCH_SIZE);
      const address = core.allocate(wanted);
      if (this.block.address) core.release(this.block.address);
      this.block = { address, size: wanted };
    }
    return this.block.address;
  }

  /** Copies strings to the scratch block, after `room` bytes. Gives the block, and each one's address and length. */
  lend(room: number, ...texts: string[]): [block: number, ...strings: number[]] {
    const strings = texts.map((text) => encoder.encode(`${text}\0`));
    const block = this.scratch(strings.reduce((size, { length }) => size + length, room));
    let at = block + room;
    const places = strings.flatMap((bytes) => {
      this.bytes(at, bytes.length).set(bytes);
      at += bytes.length;
      return [at - bytes.length, bytes.length - 1];
    });
    return [block, ...places];
  }

  /** Calls a function of WASI, and throws its errno. */
  wasi(name: string, ...args: (number | bigint)[]): void {
    let target = this.#functions.get(name);
    if (!target) {
      const type = `${args.map((value) => (typeof value === "number" ? "i" : "j")).join("")}>i`;
      target = this.thread.provided().wasi(name, type, null) as WasmFunction;
      this.#functions.set(name, target);
    }
    const errno = target(...args) as number;
    if (errno) fail(errno);
  }
}

/** By type and name, as `GuestFunctions` are. Each gives its result, or nothing for 0, or throws an errno. */
export type Calls = Record<string, (...args: never[]) => unknown>;

/** Makes `Calls` into guest functions. If one throws an errno, `report` converts that to the return value. */
export function answering(calls: Calls, report: (errno: number) => unknown): GuestFunctions {
  const wrap =
    (target: Calls[string]) =>
    (_: Caller, ...args: number[]) => {
      try {
        return target(...(args as never[])) ?? 0;
      } catch (error) {
        if (error instanceof Failure) return report(RENUMBERED[error.errno] ?? error.errno);
        throw error;
      }
    };
  return Object.fromEntries(Object.entries(calls).map(([key, target]) => [key, wrap(target)]));
}
