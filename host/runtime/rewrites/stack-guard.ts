// Only the first thread's stack can end at address 0, where an overflow traps by itself. For other stacks,
// each instruction that makes room on the stack is replaced by a call of a function that checks for overflow
// first. The core marks a module that needs this by exporting its stack pointer as "s". After the rewrite,
// "s" is a new global, which the host sets to the stack's limit.

import { RED_ZONE, STACK_EXPORT } from "../../../abi/protocol.js";
import { Kind, Op, Type } from "../../wasm/codes.js";
import { type Edited, Editor } from "../../wasm/editor.js";
import { join, leb, type Piece, signedLeb } from "../../wasm/encode.js";
import { instruction } from "../../wasm/instructions.js";
import { findSites, type Prologue, type Site, SiteKind } from "./stack-sites.js";

/** A stack pointer below zero tells the host that a trap was an overflow. */
const OVERFLOWED = -16;

export function rewrite(bytes: Uint8Array): Edited | null {
  const editor = new Editor(bytes);
  const mark = editor.file.exports.at(-1);
  if (mark?.name !== STACK_EXPORT) return null;
  addChecks(editor, mark.index);
  return editor.finish();
}

/** `pointer` is the index of the global that is the stack pointer. */
export function addChecks(editor: Editor, pointer: number): void {
  const limit = editor.addGlobal(Type.I32, instruction(Op.I32Const, 0));
  editor.setExport(STACK_EXPORT, Kind.Global, limit);
  const { enter, ...replacements } = addCheckers(editor, pointer, limit);
  const { prologues, others } = findSites(editor.file, pointer);
  for (const prologue of prologues) replacePrologue(editor, prologue, enter);
  for (const sites of others) replaceSites(editor, sites, replacements);
}

/** Adds the functions that check, and gives the instruction for each kind of site and for a prologue. */
function addCheckers(editor: Editor, pointer: number, limit: number): Record<SiteKind | "enter", Uint8Array> {
  const [getPointer, getLimit] = [pointer, limit].map((global) => instruction(Op.GlobalGet, global));
  const [first, second] = [0, 1].map((local) => instruction(Op.LocalGet, local));
  const constant = (value: number) => instruction(Op.I32Const, value);
  const when = (condition: Piece, code: Piece) => [condition, Op.If, Type.Empty, code, Op.End];
  const trap = [constant(OVERFLOWED), instruction(Op.GlobalSet, pointer), Op.Unreachable];
  const add = (signature: string, ...code: Piece[]) =>
    join(instruction(Op.Call, editor.addFunction(signature, code)));

  // set(new): a guest that has switched to a stack of its own passes. If that stack lies below the limit, the
  // room wraps round to a huge unsigned number; if it lies above, the room covers all of it.
  const needed = [getPointer, first, Op.I32Sub];
  const check = when(
    [needed, getPointer, getLimit, Op.I32Sub, Op.I32GtU],
    when([needed, constant(0), Op.I32GtS], trap),
  );
  const set = [check, first, instruction(Op.GlobalSet, pointer)];

  // subtract(address, size): the site may be other arithmetic that only looks like an `alloca`, so this traps
  // only if the address is in the part of the stack that the running function owns.
  const room = [first, getLimit, Op.I32Sub];
  const isOwn = [room, constant(-RED_ZONE), Op.I32GeS, first, getPointer, Op.I32LeU, Op.I32And];
  const isRounded = [second, constant(15), Op.I32And, Op.I32Eqz];
  const subtract = add("ii>i", when([second, room, Op.I32GtS], when([isOwn, isRounded, Op.I32And], trap)), [
    first,
    second,
    Op.I32Sub,
  ]);
  return {
    [SiteKind.Get]: join(getPointer),
    [SiteKind.Set]: add("i>", set),
    [SiteKind.Subtract]: subtract,
    [SiteKind.AddNegative]: add("ii>i", first, constant(0), second, Op.I32Sub, subtract),
    // enter(size) lowers the stack pointer, and gives its new value.
    enter: add("i>i", getPointer, first, Op.I32Sub, instruction(Op.LocalSet, 0), set, first),
  };
}

/** The new code is never longer than the old, so even a function that wasm-opt has packed keeps its size. */
function replacePrologue(editor: Editor, prologue: Prologue, enter: Uint8Array): void {
  const code = [Op.I32Const, ...signedLeb(prologue.size), ...enter, Op.LocalSet, ...leb(prologue.local)];
  while (code.length < prologue.end - prologue.start) code.push(Op.Nop);
  editor.replace(prologue, new Uint8Array(code));
}

/**
 * LLD pads the index of a global to five bytes, which leaves room for a call. Spare bytes become `nop`, so
 * a function usually keeps its size, and those after it keep their offsets.
 */
function replaceSites(editor: Editor, sites: Site[], replacements: Record<SiteKind, Uint8Array>): void {
  const spareIn = ({ kind, start, end }: Site) => end - start - replacements[kind].length;
  const eachFits = sites.every((site) => spareIn(site) >= 0);
  // A read is replaced only to give up its padding.
  const changed = sites.filter((site) => site.kind !== SiteKind.Get || (!eachFits && spareIn(site) > 0));
  const spare = changed.reduce((sum, site) => sum + spareIn(site), 0);
  for (const site of changed) {
    const padding = eachFits ? spareIn(site) : site === changed.at(-1) ? spare : 0;
    const code = replacements[site.kind];
    editor.replace(site, padding > 0 ? [code, new Uint8Array(padding).fill(Op.Nop)] : code);
  }
}
