// Finds where a function makes room on the stack, by following the stack pointer through its arithmetic.
//
// A function that calls others writes the lowered pointer back, and that write is easy to see. A leaf function
// never does, even for `alloca`: it only subtracts from a copy. What tells that from other subtractions is the
// size. LLVM rounds it up to 16, and leaves the rounding out only where it knows that the low bits are zero, as
// in `n << 4` or `big ? 4096 : 64`. So this counts each value's low zero bits in the same way.

import { RED_ZONE } from "../../../abi/protocol.js";
import { Op } from "../../wasm/codes.js";
import type { Span, WasmFile } from "../../wasm/file.js";
import type { Decoder } from "../../wasm/instructions.js";
import { ALL_ZEROS, arityOf, LocalZeros, zerosOf, zerosOfResult } from "./low-zeros.js";
import { Candidates, followsAddition } from "./stack-bytes.js";

export enum SiteKind {
  /** A read of the stack pointer. It needs no check, but its encoding may have padding that a check can use. */
  Get,
  /** A write of a value that a subtraction has made. Other writes give room back, or change stacks. */
  Set,
  /** An `alloca` whose result is not written back. */
  Subtract,
  /** The same with a constant size, which LLVM negates and adds. */
  AddNegative,
}

export interface Site {
  kind: SiteKind;
  start: number;
  end: number;
}

interface Value {
  /** How many of its low bits are known to be zero. */
  zeros: number;
  constant?: number;
  /** It may be the stack pointer, or that less a frame or an `alloca`. */
  isPointer?: boolean;
  /** A subtraction has made it. */
  isLowered?: boolean;
  /** The `alloca` that made it. */
  site?: Site;
}

const ANY: Value = { zeros: 0 };
/** What lay on the operand stack before a call or a block, across which that stack is not followed. */
const FORGOTTEN: Value = { zeros: 0 };
const ALIGNMENT_BITS = 4;
/** wasm-opt turns the addition of a negative constant into a subtraction, except for these, which are shorter negated. */
const KEPT_NEGATIVE = [6, 13, 20, 27].map((bits) => -(2 ** bits));

/** The usual prologue, which subtracts a constant from the stack pointer, and keeps the result in a local too. */
export interface Prologue {
  start: number;
  end: number;
  size: number;
  local: number;
}

interface Found {
  /** One for each function that makes room in no other way. */
  prologues: Prologue[];
  /** The sites of each other function that uses the stack, in the order of their positions. */
  others: Site[][];
}

export function findSites(file: WasmFile, pointer: number): Found {
  const found: Found = { prologues: [], others: [] };
  // Decoding is slow, so the bytes are searched first. Most functions never touch the stack pointer.
  const [reads, writes] = [Op.GlobalGet, Op.GlobalSet].map((op) => new Candidates(file, op, pointer));
  const examine = (body: Span) => {
    const count = reads.within(body).length;
    if (count === 0) return;
    // Most others make room only at their start. A second read may be that of a leaf that was inlined.
    const last = writes.within(body).findLast((at) => !followsAddition(file.bytes, at));
    const enough = count > 1 || last === undefined ? body.end : last;
    const prologue = enough < body.end && readPrologue(file.code(body), pointer, enough);
    if (prologue) found.prologues.push(prologue);
    else found.others.push(new Search(file.code(body), pointer).run(enough));
  };
  for (const body of file.bodies) if (reads.next < body.end) examine(body);
  return found;
}

/** Null unless the code starts with the usual prologue, and that writes the stack pointer at the position `write`. */
function readPrologue(code: Decoder, pointer: number, write: number): Prologue | null {
  const start = code.at;
  if (code.next() !== Op.GlobalGet || code.operands[0] !== pointer || code.next() !== Op.I32Const)
    return null;
  const size = code.operands[0];
  if (code.next() !== Op.I32Sub || code.next() !== Op.LocalTee || code.at !== write) return null;
  const local = code.operands[0];
  code.next();
  return { start, end: code.at, size, local };
}

class Search {
  readonly #sites = new Set<Site>();
  /** The sites whose first operand was forgotten, and so may or may not be the stack pointer. */
  readonly #doubtful = new Set<Site>();
  /** The sites that are an `alloca` of a constant size if the function is a leaf, even without a copy of the pointer. */
  readonly #inLeaf = new Set<Site>();
  readonly #stack: Value[] = [];
  /** What was last put in each local. */
  readonly #locals = new Map<number, Value>();
  readonly #constantLocals: number[] = [];
  /** The locals that have ever held the pointer. Unoptimised code saves it in memory and loads it back. */
  readonly #pointerLocals = new Set<number>();
  readonly #zeros = new LocalZeros();
  #reads = false;
  #writes = false;
  /** LLVM copies the pointer in a function that has an `alloca`, to keep the frame's address apart from it. */
  #copies = false;
  #latestPointer: Value | null = null;
  /** The latest read of the stack pointer, until it is put in a local. A prologue subtracts from it at once. */
  #justRead: Value | null = null;

  constructor(
    private readonly code: Decoder,
    private readonly pointer: number,
  ) {}

  /** Stops after the position `enough`, unless the function seems to be a leaf. */
  run(enough: number): Site[] {
    const { code } = this;
    while (code.more && !(this.#writes && code.at > enough)) this.#step(code.next());
    return [...this.#sites].filter((site) => this.#counts(site));
  }

  #counts(site: Site): boolean {
    if (site.kind === SiteKind.Get || site.kind === SiteKind.Set) return true;
    if (this.#inLeaf.has(site)) return !this.#writes;
    // `array[i - 4096]` adds a negative constant to an address in the frame too.
    if (site.kind === SiteKind.AddNegative) return this.#copies && !this.#writes;
    return !this.#doubtful.has(site) || (this.#reads && !this.#writes);
  }

  #note(kind: SiteKind): Site {
    const site = { kind, start: this.code.start, end: this.code.at };
    this.#sites.add(site);
    return site;
  }

  #pop(): Value {
    return this.#stack.pop() ?? FORGOTTEN;
  }

  #step(op: Op): void {
    const stack = this.#stack;
    const operand = this.code.operands[0];
    const arity = arityOf(op);
    if (op === Op.LocalGet) stack.push(this.#local(operand));
    else if (op === Op.LocalSet) this.#assign(operand, this.#pop());
    else if (op === Op.LocalTee) stack.push(this.#assign(operand, this.#pop()));
    else if (op === Op.I32Const || op === Op.I64Const)
      stack.push({ zeros: zerosOf(operand), constant: operand });
    else if (op === Op.GlobalGet) stack.push(operand === this.pointer ? this.#read() : ANY);
    else if (op === Op.GlobalSet) this.#write(operand, this.#pop());
    else if (op === Op.Drop) this.#copies = this.#pop().isPointer || this.#copies;
    else if (arity !== undefined) stack.push(this.#compute(op, arity));
    else {
      // A block's result is followed, since an optimiser may choose a size with `if`.
      const result = op === Op.End ? stack.at(-1) : undefined;
      // The stack is short, and setting its length would be a call into the engine.
      while (stack.length > 0) stack.pop();
      if (result) stack.push({ zeros: result.zeros });
      this.#zeros.follow(op, this.code.operands);
      if (op === Op.End || op === Op.Loop) this.#forgetConstants();
    }
  }

  #local(index: number): Value {
    const last = this.#locals.get(index) ?? ANY;
    const zeros = this.#zeros.get(index) ?? last.zeros;
    const isPointer = this.#pointerLocals.has(index);
    return zeros === last.zeros && isPointer === !!last.isPointer ? last : { ...last, zeros, isPointer };
  }

  #assign(index: number, value: Value): Value {
    if (value.isPointer) {
      this.#justRead = null;
      this.#copies ||= value === this.#latestPointer;
      this.#latestPointer = value;
      this.#pointerLocals.add(index);
    }
    this.#locals.set(index, value);
    if (value.constant !== undefined) this.#constantLocals.push(index);
    this.#zeros.set(index, value.zeros);
    return value;
  }

  /** Where paths meet, a local may hold what another path put there. */
  #forgetConstants(): void {
    for (const index of this.#constantLocals.splice(0))
      this.#locals.set(index, { ...(this.#locals.get(index) as Value), constant: undefined });
  }

  #read(): Value {
    this.#reads = true;
    this.#note(SiteKind.Get);
    this.#justRead = { zeros: 0, isPointer: true };
    return this.#justRead;
  }

  #write(global: number, { isLowered, site }: Value): void {
    if (global !== this.pointer) return;
    this.#writes = true;
    if (!isLowered) return;
    this.#note(SiteKind.Set);
    if (site) this.#sites.delete(site);
  }

  #compute(op: Op, arity: number): Value {
    if (arity === 3) this.#pop();
    const right = arity >= 2 ? this.#pop() : ANY;
    const left = arity >= 1 ? this.#pop() : ANY;
    const zeros = Math.min(zerosOfResult(op, left.zeros, right.zeros, right.constant), ALL_ZEROS);
    const isNegative = right.constant !== undefined && right.constant < 0;
    if (op === Op.I32Sub || (op === Op.I32Add && isNegative)) {
      const site = this.#allocaAt(op, left, right);
      return { zeros, isLowered: true, isPointer: left.isPointer || !!site, site };
    }
    // A frame with a larger alignment is masked after the subtraction.
    if (op === Op.I32And && isNegative) return { ...left, constant: undefined, zeros };
    return zeros > 0 ? { zeros } : ANY;
  }

  #allocaAt(op: Op, left: Value, right: Value): Site | undefined {
    if (right.zeros < ALIGNMENT_BITS || right.isPointer) return undefined;
    const { constant } = right;
    if (constant !== undefined && (op === Op.I32Add || !left.isLowered)) {
      // A function's own frame is written back unless it fits in the red zone.
      const isFrame = left === this.#justRead && Math.abs(constant) <= RED_ZONE;
      if (!left.isPointer || isFrame) return undefined;
      const site = this.#note(op === Op.I32Add ? SiteKind.AddNegative : SiteKind.Subtract);
      // wasm-opt removes the copy that marks a function with an `alloca`.
      if (!left.isLowered || KEPT_NEGATIVE.includes(constant)) this.#inLeaf.add(site);
      return site;
    }
    if (!left.isPointer && left !== FORGOTTEN) return undefined;
    const site = this.#note(SiteKind.Subtract);
    if (left === FORGOTTEN) this.#doubtful.add(site);
    return site;
  }
}
