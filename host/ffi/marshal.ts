// Converts values between TypeScript and wasm, as a signature says.

import type { Heap } from "../runtime/heap.js";
import type { WasmFunction } from "../runtime/instance.js";
import { bytesOf } from "../support/bytes.js";
import { expect } from "../support/checks.js";
import { then } from "../support/steps.js";
import type { Callback, ResultType, Signature } from "./signature.js";

export function fromWasm(type: ResultType, value: unknown, heap: Heap): unknown {
  if (type === "u32" || type === "pointer" || type === "buffer") return (value as number) >>> 0;
  if (type === "string") return value ? heap.getString(value as number) : null;
  if (type === "u64") return BigInt.asUintN(64, value as bigint);
  return type === "bool" ? value !== 0 : value;
}

export function isSameView(a: Uint8Array, b: Uint8Array): boolean {
  return a.buffer === b.buffer && a.byteOffset === b.byteOffset && a.length === b.length;
}

/** The strings and buffers that have been copied into wasm memory for one call. */
export class Loan {
  readonly #addresses: number[] = [];
  readonly #buffers: [address: number, bytes: Uint8Array][] = [];

  constructor(private readonly heap: Heap) {}

  /** Views of the memory itself are noted first: a copy of another argument may grow it, which detaches them. */
  toArguments(types: readonly ResultType[], values: unknown[]): unknown[] {
    const inPlace = types.map((type, index) =>
      type === "buffer" && values[index] !== null ? this.#addressOf(bytesOf(values[index])) : null,
    );
    return types.map((type, index) => inPlace[index] ?? this.toWasm(type, values[index]));
  }

  #addressOf(bytes: Uint8Array): number | null {
    return bytes.buffer === this.heap.space.memory.buffer ? bytes.byteOffset : null;
  }

  toWasm(type: ResultType, value: unknown): unknown {
    if (type === "i64" || type === "u64") return BigInt(value as number);
    if (type === "bool") return value ? 1 : 0;
    if (type === "pointer")
      return typeof value === "object" ? ((value as Callback | null)?.address ?? Number(value)) : value;
    if (type !== "string" && type !== "buffer") return value;
    if (value === null) return 0;
    if (type === "buffer") return this.#lendBuffer(bytesOf(value));
    expect(typeof value === "string", "a string argument", "a string or null");
    return this.#keep(this.heap.putString(value));
  }

  #keep(address: number): number {
    this.#addresses.push(address);
    return address;
  }

  #lendBuffer(bytes: Uint8Array): number {
    const { heap } = this;
    // A view of the memory itself would be detached by an allocation that grows it, and needs no copy.
    const inPlace = this.#addressOf(bytes);
    if (inPlace !== null) return inPlace;
    // A function that works in place may be given one buffer twice.
    const same = this.#buffers.find(([, other]) => isSameView(other, bytes));
    if (same) return same[0];
    const address = this.#keep(heap.allocate(bytes.length));
    heap.space.bytes(address, bytes.length).set(bytes);
    this.#buffers.push([address, bytes]);
    return address;
  }

  copyBack(): void {
    for (const [address, bytes] of this.#buffers) bytes.set(this.heap.space.bytes(address, bytes.length));
  }

  release(): void {
    for (const address of this.#addresses.splice(0)) this.heap.release(address);
  }
}

/** Makes a TypeScript function callable with wasm's values. A string that it returns lasts until its next call. */
export function implement(
  { parameters, result }: Signature,
  target: WasmFunction,
  heap: Heap,
): { call: WasmFunction; release(): void } {
  let loan = new Loan(heap);
  const conclude = (value: unknown) => {
    loan.release();
    loan = new Loan(heap);
    return loan.toWasm(result, value);
  };
  return {
    call: (...args) =>
      then(target(...parameters.map((type, index) => fromWasm(type, args[index], heap))), conclude),
    release: () => loan.release(),
  };
}
