// The rewrite for `checkHeap`. A libc sends the functions of its allocator to a checked one, and all other code
// notes each call that it makes, which tells who is asking. debug/heap/ is the host's side.

import { START_EXPORT } from "../../../../abi/protocol.js";
import { Kind, SectionId } from "../../../wasm/codes.js";
import { type Edited, Editor } from "../../../wasm/editor.js";
import { WasmFile } from "../../../wasm/file.js";
import { divertAllocator } from "./allocator.js";
import { noteCalls } from "./call-sites.js";
import { roleOf } from "./roles.js";

export function rewrite(bytes: Uint8Array<ArrayBuffer>, file: Uint8Array): Edited | null {
  // Otherwise code could name the new globals, locals and table, by indices that only this rewrite makes valid.
  if (!WebAssembly.validate(bytes)) throw new Error("it is not valid");
  const editor = new Editor(bytes);
  const original = new WasmFile(file);
  const role = roleOf(original, editor.file);
  if (!role) return null;
  noteCalls(editor, original.functionTypes.length, role);
  if (role.allocator) divertAllocator(editor, role.allocator);
  // The start function must wait until the host has set the new globals.
  const start = editor.file.read(SectionId.Start);
  if (start.more) editor.setExport(START_EXPORT, Kind.Function, start.leb());
  editor.rewrite(editor.file.section(SectionId.Start), null);
  return editor.finish();
}
