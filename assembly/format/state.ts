// The exports through which the host can save an instance's state, and make it again without running its code.

import { decimal } from "../support/text";
import { Writer } from "../support/writer";
import { Image, Layout, SectionId } from "./image";
import { newWindow } from "./reader";
import { Kind } from "./symbols";

/**
 * Writes an export for each global that may change and each table of its own, and "s" for the start function,
 * whose section the caller removes. Gives how many.
 */
export function exportState(image: Image, to: Writer): u32 {
  let count: u32 = 0;
  for (let i = 0; i < image.globalValues.length; i++) {
    if (image.globalValues[i] < 0)
      to.name(decimal(count++))
        .byte(Kind.Global)
        .leb(image.importedGlobals + i);
  }
  const firstOwn: u32 = image.layout != Layout.Isolated && image.table ? 1 : 0;
  for (let table = firstOwn; table < image.importedTables + image.definedTables.length; table++)
    to.name(decimal(count++)).byte(Kind.Table).leb(table);
  const start = image.sections[SectionId.Start];
  if (!start) return count;
  to.name("s").byte(Kind.Function).leb(newWindow().load(start.body, start.end).leb());
  return count + 1;
}
