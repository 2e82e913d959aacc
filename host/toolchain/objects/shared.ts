// What linking needs to know of a shared object. Loading the core to ask would double the cost of a link.
import { DYNAMIC_SECTION, DynamicRecord } from "../../../abi/dynamic-section.js";
import { Dylink } from "../../wasm/codes.js";
import { Editor } from "../../wasm/editor.js";
import { WasmFile } from "../../wasm/file.js";
import { isModule } from "../../wasm/header.js";
import { Records, texts } from "../edit/records.js";

/** The dylink section comes first: after the header, a zero byte, its size and its name. */
export function isSharedObject(bytes: Buffer): boolean {
  return isModule(bytes) && bytes[8] === 0 && bytes.subarray(0, 24).includes("dylink");
}

export function sonameOf(bytes: Buffer): string | undefined {
  const body = new WasmFile(bytes).read(DYNAMIC_SECTION);
  if (body.more) body.leb();
  return [...body.records()].findLast(({ type }) => type === DynamicRecord.Soname)?.body.name();
}

export function importNames(bytes: Buffer): string[] {
  return new WasmFile(bytes).imports.map(({ name }) => name);
}

export function exportNames(bytes: Buffer): string[] {
  return new WasmFile(bytes).exports.map(({ name }) => name);
}

/** Gives the object with another list of dependencies. */
export function withNeeded(bytes: Buffer, change: (needed: string[]) => string[]): Uint8Array {
  const editor = new Editor(bytes);
  const { file } = editor;
  const list = [...file.read("dylink.0").records()].find(({ type }) => type === Dylink.Needed)?.body;
  if (!list) return bytes;
  const records = new Records(file.read("dylink.0"));
  records.set(Dylink.Needed, texts(change(list.list(() => list.name()))));
  editor.rewrite(file.section("dylink.0"), records.bytes);
  return editor.finish().bytes;
}
