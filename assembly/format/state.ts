// The exports through which the host saves an instance's state, and restores it without running its code.

import { START_EXPORT } from "../../abi/protocol";
import { SectionId } from "../../abi/sections";
import { decimal } from "../support/text";
import { Writer } from "../support/writer";
import { Image, Layout } from "./image";
import { newWindow } from "./reader";
import { Kind } from "./symbols";

/** The index of the start function, or -1. One of the wrong type is left for the engine to refuse. */
export function startOf(image: Image): i32 {
  const section = image.sections[SectionId.Start];
  if (!section) return -1;
  const index = newWindow().load(section.body, section.end).leb();
  return index < <u32>image.functionTypes.length && image.types[image.functionTypes[index]] == ">"
    ? index
    : -1;
}

/** The indices of the module's own globals that may change. */
export function stateGlobals(image: Image): u32[] {
  const indices: u32[] = [];
  for (let i = 0; i < image.globalValues.length; i++)
    if (image.globalValues[i] < 0) indices.push(image.importedGlobals + i);
  return indices;
}

/** Writes an export for each global that may change, and returns how many it wrote. */
export function exportGlobals(image: Image, to: Writer): u32 {
  const indices = stateGlobals(image);
  for (let i = 0; i < indices.length; i++)
    to.name("_" + decimal(i))
      .byte(Kind.Global)
      .leb(indices[i]);
  return indices.length;
}

/** Like `exportGlobals`, but also exports each of the module's own tables, and the start function. */
export function exportState(image: Image, to: Writer): u32 {
  let count = exportGlobals(image, to);
  const firstOwn: u32 = image.layout != Layout.Isolated && image.table ? 1 : 0;
  for (let table = firstOwn; table < image.importedTables + image.definedTables.length; table++)
    to.name("_" + decimal(count++))
      .byte(Kind.Table)
      .leb(table);
  const start = startOf(image);
  if (start < 0) return count;
  to.name(START_EXPORT).byte(Kind.Function).leb(start);
  return count + 1;
}
