// An engine does not say which function a failed indirect call was to reach, and the operands are gone once it
// has trapped. But the pointer can often be worked out again, from the code that led up to the call.

import { Kind, Op } from "../wasm/codes.js";
import type { Span, WasmFile } from "../wasm/file.js";
import { Decoder } from "../wasm/instructions.js";

/** The process as the trap left it. */
export interface Scene {
  /** The values of the module's imports. */
  imports: unknown[];
  /** The process's stack pointer, and what it held at the trap. */
  stackPointer: WebAssembly.Global;
  frame: number;
  /** Null outside the memory. */
  load(address: number): number | null;
}

/** It is worked out last, because the frame's address is known only once the whole prologue has been read. */
interface Value {
  get(): number | null;
  /** Whether it comes from memory, which a later store or call may change. */
  isLoaded?: boolean;
  /** Whether a subtraction made it, as it makes the address of a frame. */
  isLowered?: boolean;
}

const BLOCKS = [Op.Block, Op.Loop, Op.If, Op.Try, Op.TryTable];
const UNKNOWN: Value = { get: () => null };
/** Bounds the depth of `get`. Real code finds a pointer in a few steps. */
const MOST_STEPS = 200;

/** The value on top of the operand stack when the instruction at `offset` ran, or null if that is not certain. */
export function operandAt(file: WasmFile, body: Span, offset: number, scene: Scene): number | null {
  const replay = new Replay(file, scene);
  const code = file.code(body);
  replay.countWrites(file.code(body));
  while (code.at < offset) replay.step(code.next(), code.operands);
  return replay.pop().get();
}

class Replay {
  readonly #globals: unknown[];
  #stack: Value[] = [];
  /** The locals that are assigned once, before any block, and so hold the same on every path. */
  readonly #lasting = new Map<number, Value>();
  /** The locals that have been assigned since the last store, call or meeting of paths. */
  readonly #recent = new Map<number, Value>();
  readonly #assignments = new Map<number, number>();
  #stackWrites = 0;
  #hasBranched = false;
  #steps = 0;

  constructor(
    private readonly file: WasmFile,
    private readonly scene: Scene,
  ) {
    this.#globals = scene.imports.filter((_, index) => file.imports[index]?.kind === Kind.Global);
  }

  countWrites(code: Decoder): void {
    for (let subtracted = false; code.more; ) {
      const [op, [index]] = [code.next(), code.operands];
      if (op === Op.LocalSet || op === Op.LocalTee)
        this.#assignments.set(index, (this.#assignments.get(index) ?? 0) + 1);
      else if (op === Op.I32Sub) subtracted = true;
      else if (op === Op.GlobalSet && this.#isStackPointer(index) && subtracted) {
        this.#stackWrites++;
        subtracted = false;
      } else if (op !== Op.LocalGet && op !== Op.I32Const && op !== Op.I32And) subtracted = false;
    }
  }

  pop(): Value {
    return this.#stack.pop() ?? UNKNOWN;
  }

  step(op: Op, [first, ...rest]: number[]): void {
    const stack = this.#stack;
    if (op === Op.I32Const) stack.push({ get: () => first });
    else if (op === Op.GlobalGet) stack.push({ get: () => this.#global(first) });
    else if (op === Op.LocalGet) stack.push(this.#recent.get(first) ?? this.#lasting.get(first) ?? UNKNOWN);
    else if (op === Op.LocalSet) this.#assign(first, this.pop());
    else if (op === Op.LocalTee) stack.push(this.#assign(first, this.pop()));
    else if (op === Op.I32Add || op === Op.I32Sub)
      stack.push(this.#sum(this.pop(), this.pop(), op === Op.I32Sub));
    else if (op === Op.I32Load) stack.push(this.#load(this.pop(), rest[rest.length - 1]));
    else if (op === Op.GlobalSet && this.#isStackPointer(first)) this.#openFrame(this.pop());
    else {
      this.#hasBranched ||= BLOCKS.includes(op);
      this.#stack = [];
      this.#recent.clear();
    }
  }

  #isStackPointer(global: number): boolean {
    return this.#globals[global] === this.scene.stackPointer;
  }

  /** A function that makes room only once was still at that address when it trapped. */
  #openFrame(address: Value): void {
    if (address.isLowered && this.#stackWrites === 1) address.get = () => this.scene.frame;
  }

  #assign(local: number, value: Value): Value {
    this.#recent.set(local, value);
    if (this.#assignments.get(local) === 1 && !value.isLoaded && !this.#hasBranched)
      this.#lasting.set(local, value);
    return value;
  }

  #sum(right: Value, left: Value, subtracts: boolean): Value {
    const get = () => {
      const [a, b] = ++this.#steps > MOST_STEPS ? [null, null] : [left.get(), right.get()];
      return a === null || b === null ? null : (subtracts ? a - b : a + b) | 0;
    };
    return { get, isLoaded: left.isLoaded || right.isLoaded, isLowered: subtracts };
  }

  #load(base: Value, offset: number): Value {
    const get = () => {
      const address = ++this.#steps > MOST_STEPS ? null : base.get();
      return address === null ? null : this.scene.load((address >>> 0) + offset);
    };
    return { get, isLoaded: true };
  }

  #global(index: number): number | null {
    if (this.#isStackPointer(index) || ++this.#steps > MOST_STEPS) return null;
    if (index < this.#globals.length) {
      const value = this.#globals[index]?.valueOf();
      return typeof value === "number" ? value : null;
    }
    const own = this.file.globals[index - this.#globals.length];
    if (!own || own.mutable) return null;
    const initial = new Decoder(this.file.bytes, own.body, own.end - 1);
    while (initial.more) this.step(initial.next(), initial.operands);
    return this.pop().get();
  }
}
