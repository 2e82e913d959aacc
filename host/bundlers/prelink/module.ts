import { FUNCTIONS_EXPORT } from "../../../abi/protocol.js";
import { TRIMMED_SECTION } from "../../../abi/trimmed-section.js";
import { DATA_SECTION } from "../../prelink/plan.js";
import { Kind, SectionId } from "../../wasm/codes.js";
import { customSection, join } from "../../wasm/encode.js";
import { WasmFile } from "../../wasm/file.js";
import { HEADER } from "../../wasm/header.js";
import { NeedsLinker } from "./input.js";

/** Chromium's main thread will not compile a larger module without waiting. */
const LARGEST_BLOCKING = 8_000_000;
/** Custom sections that neither an engine nor a debugger reads. */
const UNREAD = ["producers", "target_features", TRIMMED_SECTION];

/** The module that the player fetches. `data` is what the plan copies to memory. */
export function moduleOf(name: string, rewritten: Uint8Array, data: Uint8Array[]): Uint8Array {
  const file = new WasmFile(rewritten);
  // The linker takes over in one step, in which it makes every instance again.
  if (rewritten.length > LARGEST_BLOCKING) throw new NeedsLinker(`${name} is larger than 8 MB`);
  if (file.exports.some((each) => each.kind === Kind.Table && each.name !== FUNCTIONS_EXPORT))
    throw new NeedsLinker(`${name} has a table of its own`);
  const code = file.section(SectionId.Code)?.start ?? 0;
  // A section before the code stays, so that offsets in stack traces hold.
  const kept = file.sections.filter((each) => each.start < code || !UNREAD.includes(each.name ?? ""));
  return join(
    HEADER,
    kept.map(({ start, end }) => rewritten.subarray(start, end)),
    data.map((bytes) => customSection(DATA_SECTION, bytes)),
  );
}
