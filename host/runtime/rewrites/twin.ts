// Turns an object's module into that of a twin: a second instance, with stack checks, that works on the state
// of the first. Memory, the table and tags are imported, so they are shared as they are. The twin must also
// import the first instance's own variables, and must initialise nothing.

import { Kind, Op, SectionId } from "../../wasm/codes.js";
import { type Edited, Editor } from "../../wasm/editor.js";
import { leb, text, vector } from "../../wasm/encode.js";
import type { WasmFile } from "../../wasm/file.js";
import { skipExpression } from "../../wasm/instructions.js";
import { addChecks } from "./stack-guard.js";

export interface Twin {
  edits: Edited[];
  /** The first instance's exports that the twin imports, after the imports that the two have in common. */
  variables: string[];
}

const PASSIVE = 1;
const WITH_MEMORY_INDEX = 2;

/**
 * `bytes` have the core's edits, which export the module's variables. `pointer` is the position of the stack
 * pointer among the imports, or -1.
 */
export function twinOf(bytes: Uint8Array, pointer: number): Twin {
  const sharing = new Editor(bytes);
  const { file } = sharing;
  const variables = importVariables(sharing);
  sharing.rewrite(file.section(SectionId.Start), null);
  sharing.rewrite(file.section(SectionId.Data), vector(passiveSegments(file)));
  const shared = sharing.finish();
  if (pointer < 0) return { edits: [shared], variables };
  const checking = new Editor(shared.bytes);
  addChecks(checking, file.imported(Kind.Global).indexOf(file.imports[pointer]));
  return { edits: [shared, checking.finish()], variables };
}

/** Active segments become empty. Passive ones stay, since code may still copy from them. */
function passiveSegments(file: WasmFile) {
  return file.list(SectionId.Data, (cursor) => {
    const [start, flags] = [cursor.at, cursor.leb()];
    if (flags === WITH_MEMORY_INDEX) cursor.leb();
    if (flags !== PASSIVE) skipExpression(cursor);
    cursor.skip(cursor.leb());
    return flags === PASSIVE ? file.bytes.subarray(start, cursor.at) : [PASSIVE, 0];
  });
}

/**
 * Makes imports of the mutable globals that the module defines. Imports have the first indices, so the globals
 * are renumbered. Constant expressions need no change: LLD's name only imported globals. Nor do the
 * exports of globals, since the host goes on using those of the first instance.
 */
function importVariables(editor: Editor): string[] {
  const { file } = editor;
  const first = file.imported(Kind.Global).length;
  const globals = file.globals.map((global, own) => ({ ...global, index: first + own }));
  const [variables, constants] = [true, false].map((wanted) =>
    globals.filter(({ mutable }) => mutable === wanted),
  );
  if (variables.length === 0) return [];
  for (const [position, { start, body }] of variables.entries()) {
    const name = text(`${file.imports.length + position}`);
    editor.append(SectionId.Import, [text(""), name, Kind.Global, file.bytes.subarray(start, body)]);
  }
  const kept = constants.map(({ start, end }) => file.bytes.subarray(start, end));
  editor.rewrite(file.section(SectionId.Global), vector(kept));

  const moved = new Map([...variables, ...constants].map(({ index }, position) => [index, first + position]));
  for (const body of file.bodies)
    for (const code = file.code(body); code.more; ) {
      const op = code.next();
      const index = op === Op.GlobalGet || op === Op.GlobalSet ? moved.get(code.operands[0]) : undefined;
      const operand = { start: code.start + 1, end: code.at };
      if (index !== undefined) editor.replace(operand, leb(index, operand.end - operand.start));
    }
  const exported = file.exports.filter(({ kind }) => kind === Kind.Global);
  const names = new Map(exported.map(({ index, name }) => [index, name]));
  return variables.map(({ index }) => names.get(index) as string);
}
