// What linking needs to know of a shared object. Loading the core to ask would double the cost of a link.
import { DYNAMIC_SECTION, DynamicRecord } from "../../../abi/dynamic-section.js";
import { replace } from "../../support/replace.js";
import { customSection, DYLINK_NEEDED, Records, texts } from "../edit/records.js";
import { EXPORT_SECTION, importsOf, isWasm, Reader, sectionsOf } from "./sections.js";

/** The dylink section comes first: after the header, a zero byte, its size and its name. */
export function isSharedObject(bytes: Buffer): boolean {
  return isWasm(bytes) && bytes[8] === 0 && bytes.subarray(0, 24).includes("dylink");
}

export function sonameOf(bytes: Buffer): string | undefined {
  const body = sectionsOf(bytes).find(({ id }) => id === DYNAMIC_SECTION)?.body;
  body?.leb();
  return [...(body?.records() ?? [])].findLast(({ type }) => type === DynamicRecord.Soname)?.body.name();
}

export function importNames(bytes: Buffer): string[] {
  return importsOf(sectionsOf(bytes)).map(({ name }) => name);
}

export function exportNames(bytes: Buffer): string[] {
  const body = sectionsOf(bytes).find(({ id }) => id === EXPORT_SECTION)?.body;
  return body?.list(() => [body.name(), body.byte(), body.leb()] as const).map(([name]) => name) ?? [];
}

/** Gives the object with another list of dependencies. */
export function withNeeded(bytes: Buffer, change: (needed: string[]) => string[]): Uint8Array {
  const [{ id, start, body }] = sectionsOf(bytes);
  if (id !== "dylink.0") return bytes;
  const payload = bytes.subarray(body.at, body.end);
  const list = [...new Reader(payload).records()].find(({ type }) => type === DYLINK_NEEDED)?.body;
  if (!list) return bytes;
  const records = new Records(payload);
  records.set(DYLINK_NEEDED, texts(change(list.list(() => list.name()))));
  return replace(bytes, [{ start, end: body.end, bytes: customSection(id, records.bytes) }]);
}
