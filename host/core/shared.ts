import { Kind, Limit, SectionId } from "../wasm/codes.js";
import { Editor } from "../wasm/editor.js";
import { leb, text, vector } from "../wasm/encode.js";
import { CORE_PAGES } from "./core.js";

/** 1 GiB. The core keeps a copy of each object's file in a threaded process. */
export const MOST_CORE_PAGES = 16384;

/**
 * Makes the core's memory import shared, and drops the sections in `without`. This saves shipping two cores.
 */
export function withSharedMemory(module: Uint8Array, without: SectionId[]): Uint8Array<ArrayBuffer> {
  const editor = new Editor(module);
  const shared = [Kind.Memory, Limit.HasMaximum | Limit.Shared, leb(CORE_PAGES), leb(MOST_CORE_PAGES)];
  const imports = editor.file.imports.map((entry) => [
    text(entry.module),
    text(entry.name),
    entry.kind === Kind.Memory ? shared : entry.description,
  ]);
  editor.rewrite(editor.file.section(SectionId.Import), vector(imports));
  for (const id of without) editor.rewrite(editor.file.section(id), null);
  return editor.finish().bytes;
}
