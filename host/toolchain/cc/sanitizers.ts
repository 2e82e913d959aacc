// Which sanitizers a build may have. The only runtime is that for undefined behaviour, from guest/ubsan/.
import { libraryPath } from "../runtime/libraries.js";
import type { LinkInputs } from "./link-inputs.js";
import type { Request } from "./request.js";

/** These sanitizers need a library of their own, even when their checks trap. */
const NEEDS_LIBRARY =
  /address|thread|memory|memtag|leak|fuzzer|dataflow|safe-stack|scudo|realtime|^type$|numerical/;
const HANDLER_PREFIX = "__ubsan_handle_";

/** The first option about sanitizers that cannot be honoured, and why; or null. */
export function unsupportedSanitizer({ flags, libc }: Request): [flag: string, reason: string] | null {
  const trapping = enabled(flags, "sanitize-trap");
  const allTrap =
    trapping.has("all") || trapping.has("undefined") || flags.includes("-fsanitize-undefined-trap-on-error");
  for (const name of enabled(flags, "sanitize")) {
    const flag = `-fsanitize=${name}`;
    const instead = /address|leak/.test(name)
      ? ". To check the heap, use `run --check-heap` or `checkHeap`"
      : "";
    if (NEEDS_LIBRARY.test(name)) return [flag, `the toolchain has no library for it${instead}`];
    // Checks of control flow and of local bounds trap unless told otherwise.
    if (allTrap || trapping.has(name) || /^(k?cfi|local-bounds)/.test(name)) continue;
    if (!libc)
      return [
        flag,
        `its reports need the shipped libc. Add -fsanitize-trap=${name}, and a failed check traps`,
      ];
    if (enabled(flags, "sanitize-minimal-runtime").size > 0)
      return ["-fsanitize-minimal-runtime", "the toolchain has only the full runtime"];
  }
  return null;
}

/** The paths to link. As the objects decide, a build need not repeat -fsanitize when it links. */
export function sanitizerLibraries({ flags, libc }: Request, { objects }: LinkInputs): string[] {
  // The code of a thin archive is in other files.
  const isWanted =
    enabled(flags, "sanitize").size > 0 || objects.some(({ bytes }) => bytes.includes(HANDLER_PREFIX));
  return libc && isWanted ? [libraryPath("libubsan.a")] : [];
}

/** The names that `-fOPTION=a,b` has turned on, and that no later `-fno-OPTION=` has turned off. */
function enabled(flags: string[], option: string): Set<string> {
  const names = new Set<string>();
  const pattern = new RegExp(`^-f(no-)?${option}(?:=(.*))?$`);
  for (const flag of flags) {
    const [matched, off, list = "all"] = pattern.exec(flag) ?? [];
    for (const name of matched ? list.split(",") : []) {
      if (!off) names.add(name);
      else if (name === "all") names.clear();
      else names.delete(name);
    }
  }
  return names;
}
