// LLD binds libc's calls of its own functions, so a `malloc` in another object would miss those of `strdup`.
// This edits the functions themselves: each calls the checked allocator through a new table.

import { Kind, Limit, Op, SectionId, Type } from "../../../wasm/codes.js";
import type { Editor } from "../../../wasm/editor.js";
import { leb } from "../../../wasm/encode.js";
import { instruction } from "../../../wasm/instructions.js";
import { parametersOf } from "../../../wasm/signature.js";
import { ALLOCATOR, HEAP_EXPORTS } from "./exports.js";

/** `indices` has the index of each function of `ALLOCATOR`. */
export function divertAllocator(editor: Editor, indices: number[]): void {
  const { file } = editor;
  const imported = file.imported(Kind.Function).length;
  const size = leb(indices.length);
  const tables = file.total(Kind.Table);
  const table = tables + editor.append(SectionId.Table, [Type.Funcref, Limit.HasMaximum, size, size]);
  editor.setExport(HEAP_EXPORTS.hooks, Kind.Table, table);

  for (const [slot, [name, signature]] of Object.entries(ALLOCATOR).entries()) {
    const [body, type] = [file.bodies[indices[slot] - imported], file.functionTypes[indices[slot]]];
    // The checked allocator builds all the functions on copies of these two.
    if (name === "malloc" || name === "free") {
      editor.append(SectionId.Code, file.bytes.subarray(body.start, body.end));
      const copy = file.functionTypes.length + editor.append(SectionId.Function, leb(type));
      editor.setExport(HEAP_EXPORTS[name], Kind.Function, copy);
    }
    editor.insert(file.code(body).at, [
      [...parametersOf(signature)].map((_, local) => instruction(Op.LocalGet, local)),
      instruction(Op.I32Const, slot),
      instruction(Op.CallIndirect, [type, table]),
      Op.Return,
    ]);
  }
}
