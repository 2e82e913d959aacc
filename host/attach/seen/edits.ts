// The edits to a main module before it is compiled. An application may keep the compiled module and start other
// instances from it, so no edit changes what an instance does until a linker is attached to it.

import type { Outline } from "../../providers/emscripten/binary/outline.js";
import { forwardedTo } from "../../providers/emscripten/binary/redirect.js";
import { Kind, Limit, Op, SectionId, Type } from "../../wasm/codes.js";
import { Editor } from "../../wasm/editor.js";
import { leb, type Piece, text } from "../../wasm/encode.js";
import { Decoder, instruction } from "../../wasm/instructions.js";
import { replace } from "../../wasm/replace.js";
import { functionType, parametersOf } from "../../wasm/signature.js";

/** Emscripten's `dlclose` never reaches its host, and its `dlopen` does so only once for each name. */
export const HOOKED = ["ii>i dlopen", "ii>i dlsym", "i>i dlclose"];
/** The hook gets a position in `HOOKED` and two arguments. It gives 0 if the application is to do the work. */
export const HOOK_TYPE = "iii>i";
/** The exported globals that hold the hook's slot, or 0, and the result that the hook has left. */
export const [HOOK_EXPORT, RESULT_EXPORT] = ["rtld.hook", "rtld.result"];
export const STACK_POINTER = "__stack_pointer";

/** Null if the module needs no edit. */
export function editMain(outline: Outline): Uint8Array<ArrayBuffer> | null {
  const editor = new Editor(outline.file);
  exportStackPointer(editor, outline);
  letTableGrow(editor);
  addHooks(editor, outline);
  const replacements = editor.replacements();
  return replacements.length > 0 ? replace(outline.bytes, replacements) : null;
}

export function exportGlobal(editor: Editor, name: string, index: number): void {
  editor.append(SectionId.Export, [text(name), Kind.Global, leb(index)]);
}

/** LLD makes the stack pointer the first global, and aligns the stack to 16 bytes. */
function exportStackPointer(editor: Editor, { file, globals, imports }: Outline): void {
  if (globals.has(STACK_POINTER) || imports.some(({ name }) => name === STACK_POINTER)) return;
  const [first] = file.globals;
  const initial = first?.mutable && new Decoder(file.bytes, first.body, first.end);
  if (initial && initial.next() === Op.I32Const && initial.operands[0] > 0 && initial.operands[0] % 16 === 0)
    exportGlobal(editor, STACK_POINTER, file.imported(Kind.Global).length);
}

/** Without --growable-table, LLD gives the table no room beyond the module's own functions. */
function letTableGrow(editor: Editor): void {
  const tables = editor.file.read(SectionId.Table);
  if (!tables.more || tables.leb() === 0 || tables.byte() !== Type.Funcref) return;
  const start = tables.at;
  if (tables.byte() !== Limit.HasMaximum) return;
  const [minimum, maximum] = [tables.leb(), tables.leb()];
  if (minimum === maximum) editor.replace({ start, end: tables.at }, [0, leb(minimum)]);
}

/** Makes each function ask the hook first. Handles pass between them, so all get that or none. */
function addHooks(editor: Editor, { file, calls, functions, globals }: Outline): void {
  const indices = HOOKED.map((key) => functions.get(key.split(" ")[1])?.index ?? -1);
  const fits = (index: number, at: number) =>
    index >= calls.length && HOOKED[at].startsWith(`${file.signatureOf(index)} `);
  if (!calls.some(({ name }) => name === "_dlopen_js") || !indices.every(fits) || globals.has(HOOK_EXPORT))
    return;

  const [hook, result] = [HOOK_EXPORT, RESULT_EXPORT].map((name) => {
    const index = editor.addGlobal(Type.I32, instruction(Op.I32Const, 0));
    exportGlobal(editor, name, index);
    return instruction(Op.GlobalGet, index);
  });
  const type = file.types.length + editor.append(SectionId.Type, functionType(HOOK_TYPE));
  const bodyOf = (index: number) => file.bodies[index - calls.length];
  for (const [number, index] of indices.entries()) {
    const count = parametersOf(HOOKED[number]).length;
    // The optimiser inlines a wrapper that only forwards its arguments, so the function behind it gets the hook.
    const body = bodyOf(forwardedTo(file.code(bodyOf(index)), count) ?? index);
    const ask: Piece = [
      instruction(Op.I32Const, number),
      [instruction(Op.LocalGet, 0), instruction(Op.LocalGet, count - 1)],
      [hook, instruction(Op.CallIndirect, [type, 0])],
    ];
    const answer = [Op.If, Type.Empty, result, Op.Return, Op.End];
    editor.insert(file.code(body).at, [hook, Op.If, Type.Empty, ask, answer, Op.End]);
  }
}
