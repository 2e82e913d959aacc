// Works out how many low bits of an integer are certain to be zero.

import { Op } from "../../wasm/codes.js";

export const ALL_ZEROS = 32;

/** The instructions that give one value and have no other effect, with how many values each takes. */
const ARITIES: [first: number, last: number, arity: number][] = [
  [0x1b, 0x1c, 3], // select
  [0x28, 0x35, 1], // loads
  [0x43, 0x44, 0], // floating-point constants
  [0x45, 0xc4, 1], // tests, conversions and the arithmetic that is not listed below
  [0x46, 0x4f, 2], // comparisons
  [0x51, 0x66, 2],
  [0x6a, 0x78, 2], // arithmetic of i32, i64, f32 and f64
  [0x7c, 0x8a, 2],
  [0x92, 0x98, 2],
  [0xa0, 0xa6, 2],
  [0xfc_0000, 0xfc_0007, 1], // saturating conversions
];
const ARITY = new Map(
  ARITIES.flatMap(([first, last, arity]) =>
    Array.from({ length: last - first + 1 }, (_, step) => [first + step, arity] as const),
  ),
);

export const arityOf = (op: Op): number | undefined => ARITY.get(op);

export const zerosOf = (constant: number): number =>
  constant === 0 ? ALL_ZEROS : 31 - Math.clz32(constant & -constant);

/** The arithmetic of i64 has the same order as that of i32. */
const [FIRST_OF_I64, LAST_OF_I64] = [0x7c, 0x8a];
/** `select` with types, and the conversions that keep an integer's low bits. */
const [TYPED_SELECT, EXTENSIONS] = [0x1c, [Op.I32WrapI64, 0xac, 0xad, 0xc0, 0xc1, 0xc2, 0xc3, 0xc4]];

/** `constant` is the right operand, if that is known. */
export function zerosOfResult(given: number, left: number, right: number, constant?: number): number {
  const op = given >= FIRST_OF_I64 && given <= LAST_OF_I64 ? given - FIRST_OF_I64 + Op.I32Add : given;
  switch (op) {
    case Op.Select:
    case TYPED_SELECT:
    case Op.I32Add:
    case Op.I32Sub:
    case Op.I32Or:
    case Op.I32Xor:
      return Math.min(left, right);
    case Op.I32And:
      return Math.max(left, right);
    case Op.I32Mul:
      return left + right;
    case Op.I32Shl:
      // LLVM may know that a count is at least 4, as in `1 << (n | 4)`, so assume that it is.
      return left + (constant ?? 4);
    case Op.I32ShrS:
    case Op.I32ShrU:
      return Math.max(left - (constant ?? ALL_ZEROS), 0);
    default:
      return EXTENSIONS.includes(op) ? left : 0;
  }
}

/** Bounds the work at each branch. Only unoptimised code has more locals, and that always rounds a size. */
const MOST_LOCALS = 256;

/** The instructions after which the next one is not run. */
const NO_RETURN = [Op.Unreachable, Op.Br, Op.BrTable, Op.Return, Op.Throw, Op.Rethrow, Op.ThrowRef];

interface Block {
  /** The instruction that began the block, or its latest arm. */
  op: Op;
  /** What held at the start of an `if` or a `try`. */
  entry: number[] | null;
  /** What holds on every branch to the block's end, so far. */
  exit: number[] | null;
}

/**
 * The zero bits of each local, followed through branches: where paths meet, a local has the fewest that any
 * path gave it. A branch back to a loop is ignored, which errs towards more zeros, and so towards a check.
 */
export class LocalZeros {
  /** Null in code that cannot be reached. */
  #now: number[] | null = [];
  readonly #blocks: Block[] = [];

  get(local: number): number | undefined {
    return local < MOST_LOCALS ? (this.#now?.[local] ?? 0) : undefined;
  }

  set(local: number, zeros: number): void {
    if (this.#now && local < MOST_LOCALS && (zeros > 0 || local < this.#now.length)) this.#now[local] = zeros;
  }

  /** Takes account of an instruction, if it is one that changes the flow of control. */
  follow(op: Op, operands: number[]): void {
    const block = this.#blocks.at(-1);
    if (op === Op.Block || op === Op.Loop || op === Op.TryTable)
      this.#blocks.push({ op, exit: null, entry: null });
    else if (op === Op.If || op === Op.Try)
      this.#blocks.push({ op, exit: null, entry: meet(this.#now, null) });
    else if (op === Op.Br || op === Op.BrIf) this.#branch(operands[0]);
    else if (op === Op.BrTable) for (const label of new Set(operands.slice(1))) this.#branch(label);
    else if (block && (op === Op.Else || op === Op.Catch || op === Op.CatchAll)) {
      this.#branch(0);
      this.#now = meet(block.entry, null);
      block.op = op;
    } else if (block && (op === Op.End || op === Op.Delegate)) {
      this.#blocks.pop();
      if (block.op === Op.If) this.#now = meet(this.#now, block.entry);
      if (block.exit) this.#now = meet(this.#now, block.exit);
    }
    if (NO_RETURN.includes(op)) this.#now = null;
  }

  #branch(label: number): void {
    const block = this.#blocks.at(-1 - label);
    if (block && block.op !== Op.Loop) block.exit = meet(block.exit, this.#now);
  }
}

/** A new list of what holds on both paths. */
function meet(one: number[] | null, other: number[] | null): number[] | null {
  if (!one || !other) return (one ?? other)?.slice() ?? null;
  return one.map((zeros, local) => Math.min(zeros, other[local] ?? 0));
}
