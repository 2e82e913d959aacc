// An engine takes microseconds to give a stack trace, which is too long for every `malloc`. So the code keeps a
// call stack of its own in process memory (abi/heap.ts has its layout):
//
//   at a function's start:   outer = *stack;  frame = min(outer + 4, last word of the stack)
//   before each call:        *frame = firstSite + the call's number;  *stack = frame
//   after each call:         *stack = outer
//
// `outer` and `frame` are locals, so the stack is right again at the first call after a `catch` or a `longjmp`.

import { CALL_STACK_SIZE, FRAME_SIZE, NUMBERS_PER_SITE, STANDARD_SITE } from "../../../../abi/heap.js";
import { Kind, Op, Type } from "../../../wasm/codes.js";
import { Cursor } from "../../../wasm/cursor.js";
import type { Editor } from "../../../wasm/editor.js";
import { join, leb, type Piece } from "../../../wasm/encode.js";
import { readValueType } from "../../../wasm/entries.js";
import type { Span, WasmFile } from "../../../wasm/file.js";
import { instruction } from "../../../wasm/instructions.js";
import { parametersOf } from "../../../wasm/signature.js";
import { HEAP_EXPORTS } from "./exports.js";
import type { Role } from "./roles.js";

export interface CallSite {
  start: number;
  end: number;
  /** The function that is called, or null for a call through a pointer. */
  callee: number | null;
  /** A tail call is not noted, since no code runs after it to take the note back. */
  isTail: boolean;
}

/** The alignment, as an exponent, and the offset. */
const WORD = [2, 0];
const TAIL_CALLS = [Op.ReturnCall, Op.ReturnCallIndirect, Op.ReturnCallRef];
const CALLS = new Set([Op.Call, Op.CallIndirect, Op.CallRef, ...TAIL_CALLS]);

/**
 * The calls in each function of a module. Counted through the module, their positions give their numbers.
 * `functions` is how many functions the file had: calls of those that a rewrite has added do not count.
 */
export function callSitesOf(file: WasmFile, functions = file.functionTypes.length): CallSite[][] {
  return file.bodies.slice(0, functions - file.imported(Kind.Function).length).map((body) => {
    const sites: CallSite[] = [];
    for (const code = file.code(body); code.more; ) {
      const op = code.next();
      if (!CALLS.has(op)) continue;
      const callee = op === Op.Call || op === Op.ReturnCall ? code.operands[0] : null;
      if (callee === null || callee < functions)
        sites.push({ start: code.start, end: code.at, callee, isTail: TAIL_CALLS.includes(op) });
    }
    return sites;
  });
}

export function noteCalls(editor: Editor, functions: number, { isTraced, isRuntime, standard }: Role): void {
  const { file } = editor;
  const imported = file.imported(Kind.Function).length;
  const all = callSitesOf(file, functions);
  const addGlobal = (name: string, value: number) => {
    const index = editor.addGlobal(Type.I32, instruction(Op.I32Const, value));
    editor.setExport(name, Kind.Global, index);
    return instruction(Op.GlobalGet, index);
  };
  const [stack, firstSite] = [addGlobal(HEAP_EXPORTS.stack, 0), addGlobal(HEAP_EXPORTS.firstSite, 0)];
  addGlobal(HEAP_EXPORTS.sites, all.flat().length * NUMBERS_PER_SITE);
  addGlobal(HEAP_EXPORTS.isRuntime, Number(isRuntime));
  // A function that makes no call allocates nothing, so a call of it needs no note.
  const isNoted = ({ callee, isTail }: CallSite) =>
    !isTail && (callee === null || all[callee - imported]?.length !== 0);

  let count = 0;
  for (const [position, sites] of all.entries()) {
    const [body, index, first] = [file.bodies[position], imported + position, count];
    count += sites.length;
    if (!isTraced(index) || !sites.some(isNoted)) continue;
    const outer = addTwoLocals(editor, body, parametersOf(file.signatureOf(index) as string).length);
    const { enter, before, after } = bookkeeping(stack, firstSite, outer, outer + 1);
    editor.insert(file.code(body).at, enter);
    for (const [offset, site] of sites.entries())
      if (isNoted(site)) {
        editor.insert(
          site.start,
          before((first + offset) * NUMBERS_PER_SITE + (standard.has(index) ? STANDARD_SITE : 0)),
        );
        editor.insert(site.end, after);
      }
  }
}

/** Gives the index of the first. */
function addTwoLocals(editor: Editor, body: Span, parameters: number): number {
  const cursor = new Cursor(editor.file.bytes, body.body, body.end);
  const runs = cursor.leb();
  editor.replace({ start: body.body, end: cursor.at }, leb(runs + 1));
  let locals = parameters;
  for (let run = 0; run < runs; run++) {
    locals += cursor.leb();
    readValueType(cursor);
  }
  editor.insert(cursor.at, [2, Type.I32]);
  return locals;
}

function bookkeeping(stack: Piece, firstSite: Piece, outer: number, frame: number) {
  const [getOuter, getFrame] = [outer, frame].map((local) => instruction(Op.LocalGet, local));
  const constant = (value: number) => instruction(Op.I32Const, value);
  const store = instruction(Op.I32Store, WORD);
  const hasRoom = [getOuter, stack, Op.I32Sub, constant(CALL_STACK_SIZE - 2 * FRAME_SIZE), Op.I32LeU];
  const [head, tail] = [join(getFrame, firstSite), join(Op.I32Add, store, stack, getFrame, store)];
  return {
    enter: [
      [
        stack,
        instruction(Op.I32Load, WORD),
        instruction(Op.LocalTee, outer),
        constant(FRAME_SIZE),
        Op.I32Add,
      ],
      [stack, constant(CALL_STACK_SIZE - FRAME_SIZE), Op.I32Add],
      [hasRoom, Op.Select, instruction(Op.LocalSet, frame)],
    ],
    before: (site: number): Piece => [head, constant(site), tail],
    after: join(stack, getOuter, store),
  };
}
