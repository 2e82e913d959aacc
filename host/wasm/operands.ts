// The operands of every instruction of Wasm 3.0, of the older form of exception handling, and of threads.

import { DlError } from "../support/errors.js";

/**
 * An instruction's operands, with a letter for each:
 *
 * | Letter | Operand |
 * |---|---|
 * | `u`, `s` | An unsigned or a signed LEB128 number |
 * | `l` | A signed LEB128 number of 64 bits |
 * | `b` | A byte |
 * | `t` | A value type or a block type |
 * | `m` | An alignment, a memory's index if the alignment has bit 6 set, and an offset |
 * | `c` | A clause of `try_table`: its kind, a tag for the first two kinds, and a label |
 * | `*` | A count, which says how often the next letter is repeated |
 */
export type Form = string;

/** An instruction with a prefix is numbered `prefix * PREFIXED + n`: `memory.fill` is 0xfc_000b. */
export const PREFIXED = 0x1_0000;
export const FIRST_PREFIX = 0xfb;

/** A later range takes the place of an earlier one. */
type Ranges = [first: number, last: number, form: Form][];

const PLAIN: Ranges = [
  [0x00, 0x01, ""], // unreachable, nop
  [0x02, 0x06, "t"], // block, loop, if, try
  [0x05, 0x05, ""], // else
  [0x07, 0x15, "u"], // catch, throw, rethrow, branches and calls
  [0x0a, 0x0b, ""], // throw_ref, end
  [0x0e, 0x0e, "*uu"], // br_table
  [0x0f, 0x0f, ""], // return
  [0x11, 0x11, "uu"], // call_indirect
  [0x13, 0x13, "uu"], // return_call_indirect
  [0x18, 0x18, "u"], // delegate
  [0x19, 0x1b, ""], // catch_all, drop, select
  [0x1c, 0x1c, "*t"], // select with types
  [0x1f, 0x1f, "t*c"], // try_table
  [0x20, 0x26, "u"], // locals, globals, table.get, table.set
  [0x28, 0x3e, "m"], // loads and stores
  [0x3f, 0x40, "u"], // memory.size, memory.grow
  [0x41, 0x41, "s"], // i32.const
  [0x42, 0x42, "l"], // i64.const
  [0x43, 0x43, "bbbb"], // f32.const
  [0x44, 0x44, "bbbbbbbb"], // f64.const
  [0x45, 0xc4, ""], // arithmetic
  [0xd0, 0xd0, "s"], // ref.null
  [0xd1, 0xd4, ""], // ref.is_null, ref.eq, ref.as_non_null
  [0xd2, 0xd2, "u"], // ref.func
  [0xd5, 0xd6, "u"], // br_on_null, br_on_non_null
];

const GARBAGE_COLLECTION: Ranges = [
  [0, 16, "u"], // struct.new, and most instructions on arrays
  [2, 5, "uu"], // struct.get, struct.set
  [8, 10, "uu"], // array.new_fixed, array.new_data, array.new_elem
  [15, 15, ""], // array.len
  [17, 19, "uu"], // array.copy, array.init_data, array.init_elem
  [20, 23, "s"], // ref.test, ref.cast
  [24, 25, "buss"], // br_on_cast, br_on_cast_fail
  [26, 30, ""], // conversions, and i31
];

const BULK: Ranges = [
  [0, 7, ""], // saturating conversions
  [8, 17, "u"], // data.drop, memory.fill, elem.drop, table.grow, table.size, table.fill
  [8, 8, "uu"], // memory.init
  [10, 10, "uu"], // memory.copy
  [12, 12, "uu"], // table.init
  [14, 14, "uu"], // table.copy
];

const VECTOR: Ranges = [
  [0x00, 0x113, ""], // arithmetic, which is relaxed from 0x100
  [0x00, 0x0b, "m"], // loads, v128.store
  [0x0c, 0x0d, "b".repeat(16)], // v128.const, i8x16.shuffle
  [0x15, 0x22, "b"], // extract_lane, replace_lane
  [0x54, 0x5b, "mb"], // load_lane, store_lane
  [0x5c, 0x5d, "m"], // load_zero
];

const ATOMIC: Ranges = [
  [0x00, 0x02, "m"], // notify, wait
  [0x03, 0x03, "b"], // atomic.fence
  [0x10, 0x4e, "m"], // loads, stores, read-modify-write
];

function formsOf(ranges: Ranges): (Form | undefined)[] {
  const forms: Form[] = [];
  for (const [first, last, form] of ranges) for (let code = first; code <= last; code++) forms[code] = form;
  return forms;
}

const PLAIN_FORMS = formsOf(PLAIN);
const PREFIXED_FORMS = [GARBAGE_COLLECTION, BULK, VECTOR, ATOMIC].map(formsOf);

/** Proposals that came after Wasm 3.0, so that a refusal can say what it met. */
const LATER: [first: number, last: number, name: string][] = [
  [0xe0, 0xe6, "stack switching"],
  [0xfb_0020, 0xfb_0026, "custom descriptors"],
  [0xfb_0080, 0xfb_00b7, "string references"],
  [0xfc_0012, 0xfc_0012, "memory control"],
  [0xfc_0013, 0xfc_0016, "wide arithmetic"],
  [0xfc_0030, 0xfc_0031, "half precision"],
  [0xfd_0120, 0xfd_014f, "half precision"],
  [0xfe_0004, 0xfe_0072, "shared-everything threads"],
];

/** Fails with `UNSUPPORTED` for an instruction that is not known. */
export function formOf(op: number): Form {
  const form = op < PREFIXED ? PLAIN_FORMS[op] : PREFIXED_FORMS[(op >> 16) - FIRST_PREFIX]?.[op % PREFIXED];
  if (form !== undefined) return form;
  const codes = (op < PREFIXED ? [op] : [op >> 16, op % PREFIXED]).map((code) => `0x${code.toString(16)}`);
  const proposal = LATER.find(([first, last]) => first <= op && op <= last)?.[2];
  const origin = proposal ? `of the proposal for ${proposal}` : "which is not in Wasm 3.0";
  throw new DlError("UNSUPPORTED", `it uses the instruction ${codes.join(" ")}, ${origin}`);
}
