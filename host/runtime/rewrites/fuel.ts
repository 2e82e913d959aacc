// Makes a module count its steps, so that the host can stop it from inside. The module gets a counter, which each
// function and each loop counts down. When the counter passes zero, the module asks the host for more through a
// table of its own, and traps if the host refuses. A trap is the one thing that no guest can catch.

import { START_EXPORT } from "../../../abi/protocol.js";
import { DlError } from "../../support/errors.js";
import { Kind, Limit, Op, SectionId, Type } from "../../wasm/codes.js";
import { type Edited, Editor } from "../../wasm/editor.js";
import { join, leb, type Piece } from "../../wasm/encode.js";
import type { Span } from "../../wasm/file.js";
import { instruction } from "../../wasm/instructions.js";
import { functionType } from "../../wasm/signature.js";
import { FUEL_EXPORTS } from "./fuel-exports.js";

/** Long code counts one more step for each so many instructions, so that no step takes long. */
const INSTRUCTIONS_PER_STEP = 256;
/** The engine does these itself, in microseconds. */
const STEPS_PER_SLOW_INSTRUCTION = 64;
/** The longest that a wait goes on before the host is asked whether it may, in nanoseconds. */
const WAIT_SLICE = 10_000_000;
const TIMED_OUT = 2;

const CALLS = [Op.Call, Op.CallIndirect, Op.ReturnCall, Op.ReturnCallIndirect, Op.CallRef, Op.ReturnCallRef];
const BLOCKS = [Op.Block, Op.If, Op.Try, Op.TryTable];
const SLOW = [Op.Throw, Op.Rethrow, Op.ThrowRef, Op.MemoryGrow, Op.TableGrow, Op.AtomicNotify];
/** The instructions whose last operand is a length. Each counts a step for every 2 to the power of this many items. */
const BULK = new Map<number, number>([
  ...[Op.MemoryInit, Op.MemoryCopy, Op.MemoryFill].map((op) => [op, 8] as const),
  ...[Op.TableInit, Op.TableCopy, Op.TableFill, Op.TableGrow].map((op) => [op, 2] as const),
  // array.new, its forms with a default or a segment, array.fill, array.copy, and array.init from a segment.
  ...[6, 7, 9, 10, 16, 17, 18, 19].map((code) => [0xfb_0000 + code, 4] as const),
]);
/** Most instructions are none of the above, and one lookup tells that. */
const NOTABLE = new Set<number>([
  ...[CALLS, BLOCKS, SLOW, [...BULK.keys()]].flat(),
  ...[Op.Loop, Op.End, Op.Delegate, Op.AtomicWait32, Op.AtomicWait64],
]);

const constant = (value: number) => instruction(Op.I32Const, value);
const wide = (value: number) => instruction(Op.I64Const, [value, 0]);
const local = (index: number) => instruction(Op.LocalGet, index);
const when = (condition: Piece, code: Piece): Piece => [condition, Op.If, Type.Empty, code, Op.End];

/** A function's body or a loop's, without the loops inside it. */
interface Region {
  start: number;
  instructions: number;
  extra: number;
}

export function rewrite(bytes: Uint8Array<ArrayBuffer>): Edited {
  // Otherwise code could name the counter, by an index that only this rewrite makes valid.
  if (!WebAssembly.validate(bytes)) throw new DlError("BAD_OBJECT", "it is not valid");
  const editor = new Editor(bytes);
  const counting = new Counting(editor);
  for (const body of editor.file.bodies) counting.countIn(body);
  // The start function must wait until the host has filled the table.
  const start = editor.file.read(SectionId.Start);
  if (start.more) editor.setExport(START_EXPORT, Kind.Function, start.leb());
  editor.rewrite(editor.file.section(SectionId.Start), null);
  return editor.finish();
}

class Counting {
  readonly #counter: number;
  /** Asks the host for more steps, and traps if there are none. */
  readonly #refuel: Piece;
  /** The calls of the functions that have been added so far, by what they are for. */
  readonly #helpers = new Map<string, Piece>();

  constructor(private readonly editor: Editor) {
    const { file } = editor;
    const [counter, owner] = [0, 0].map((value) => editor.addGlobal(Type.I32, constant(value)));
    const tables = file.total(Kind.Table);
    const table = tables + editor.append(SectionId.Table, [Type.Funcref, Limit.HasMaximum, leb(1), leb(1)]);
    const type = file.types.length + editor.append(SectionId.Type, functionType("i>i"));
    editor.setExport(FUEL_EXPORTS.counter, Kind.Global, counter);
    editor.setExport(FUEL_EXPORTS.owner, Kind.Global, owner);
    editor.setExport(FUEL_EXPORTS.host, Kind.Table, table);
    const ask = [instruction(Op.GlobalGet, owner), constant(0), instruction(Op.CallIndirect, [type, table])];
    this.#counter = counter;
    this.#refuel = instruction(Op.Call, editor.addFunction(">", when([ask, Op.I32Eqz], Op.Unreachable)));
  }

  countIn(body: Span): void {
    const { editor } = this;
    const code = editor.file.code(body);
    const whole: Region = { start: code.at, instructions: 0, extra: 0 };
    const loops: Region[] = [];
    /** For each open block, the region that goes on after its end. */
    const outer: Region[] = [];
    const charges: [at: number, call: Piece][] = [];
    let [region, calls] = [whole, false];
    while (code.more) {
      const op = code.next();
      region.instructions++;
      if (!NOTABLE.has(op)) continue;
      if (op === Op.End || op === Op.Delegate) region = outer.pop() ?? whole;
      else if (CALLS.includes(op)) calls = true;
      else if (BLOCKS.includes(op)) outer.push(region);
      else if (op === Op.Loop) {
        outer.push(region);
        region = { start: code.at, instructions: 0, extra: 0 };
        loops.push(region);
      } else if (op === Op.AtomicWait32 || op === Op.AtomicWait64)
        editor.replace({ start: code.start, end: code.at }, this.#slicedWait(op, code.operands));
      if (SLOW.includes(op)) region.extra += STEPS_PER_SLOW_INSTRUCTION;
      const shift = BULK.get(op);
      if (shift !== undefined) charges.push([code.start, this.#chargeLength(shift)]);
    }
    // A short function that calls nothing cannot be part of an endless cycle.
    const needsCheck = calls || stepsOf(whole) > 1;
    for (const each of needsCheck ? [whole, ...loops] : loops)
      editor.insert(each.start, this.#check(stepsOf(each)));
    for (const [at, call] of charges) editor.insert(at, call);
  }

  #check(steps: number): Piece {
    return this.#once(`check ${steps}`, () => join(this.#charge(constant(steps))));
  }

  #charge(steps: Piece): Piece {
    const [get, set] = [Op.GlobalGet, Op.GlobalSet].map((op) => instruction(op, this.#counter));
    return [get, steps, Op.I32Sub, set, when([get, constant(0), Op.I32LtS], this.#refuel)];
  }

  #once(key: string, make: () => Piece): Piece {
    const piece = this.#helpers.get(key) ?? make();
    this.#helpers.set(key, piece);
    return piece;
  }

  #call(signature: string, code: Piece): Piece {
    return instruction(Op.Call, this.editor.addFunction(signature, code));
  }

  /** A call that counts the length on top of the stack, and leaves it there. */
  #chargeLength(shift: number): Piece {
    const steps = [local(0), constant(shift), Op.I32ShrU];
    return this.#once(`length ${shift}`, () => this.#call("i>i", [this.#charge(steps), local(0)]));
  }

  /** A call that takes the place of a wait. It waits a slice at a time, and asks the host in between. */
  #slicedWait(op: Op, operands: number[]): Piece {
    return this.#once(`wait ${op} ${operands}`, () => {
      const signature = op === Op.AtomicWait32 ? "iij>i" : "ijj>i";
      const [place, time] = [[local(0), local(1)], local(2)];
      // Node 20's baseline compiler gets the instruction wrong unless it has a function to itself.
      const wait = this.#call(signature, [place, time, instruction(op, operands)]);
      // A negative time means for ever. Read as unsigned, it is more than five hundred years.
      const turn = [
        when([time, wide(WAIT_SLICE), Op.I64LeU], [place, time, wait, Op.Return]),
        when([place, wide(WAIT_SLICE), wait, constant(TIMED_OUT), Op.I32Ne], [constant(0), Op.Return]),
        [time, wide(WAIT_SLICE), Op.I64Sub, instruction(Op.LocalSet, 2)],
        [this.#refuel, instruction(Op.Br, 0)],
      ];
      // A wait of no time tells whether the value differs to begin with, which has a result of its own.
      const differs = when([place, wide(0), wait, constant(1), Op.I32Eq], [constant(1), Op.Return]);
      return this.#call(signature, [differs, Op.Loop, Type.Empty, turn, Op.End, Op.Unreachable]);
    });
  }
}

function stepsOf({ instructions, extra }: Region): number {
  return 1 + Math.floor(instructions / INSTRUCTIONS_PER_STEP) + extra;
}
