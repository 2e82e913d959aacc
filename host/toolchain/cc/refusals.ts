// Options that Clang or LLD would accept, but with which the output could not load or would behave unlike gcc's.
import { DlError } from "../../support/errors.js";
import { Op } from "../../wasm/codes.js";
import { WasmFile } from "../../wasm/file.js";
import type { Request } from "./request.js";

/** Each entry has an option, the option that cancels it, and the reason. */
const REFUSED: [RegExp, RegExp | null, string][] = [
  [
    /^(--?coverage|-fprofile-arcs|-f(cs-)?profile(-instr)?-generate(=.*)?|-pg?)$/,
    /^-fno-profile-(arcs|(instr-)?generate)$/,
    "the toolchain has no library for coverage or profiling",
  ],
  [/^(-fxray-instrument|-fmemory-profile(=.*)?)$/, null, "the toolchain has no library for it"],
  [/^-fopenmp(=.*)?$/, /^-fno-openmp$/, "the toolchain has no OpenMP library"],
  [/^-fsplit-stack$/, /^-fno-split-stack$/, "a stack cannot grow"],
  [/^-fnon-call-exceptions$/, /^-fno-non-call-exceptions$/, "a trap cannot become an exception"],
  [
    /^-fsemantic-interposition$/,
    /^-fno-semantic-interposition$/,
    "a library's calls of its own functions can be interposed only if the functions are weak",
  ],
  [
    /^-fsingle-precision-constant$/,
    /^-fno-single-precision-constant$/,
    "Clang would make the constants doubles all the same",
  ],
  [/^--?specs(=.*)?$/, null, "Clang reads no spec files"],
];

/** These sanitizers need a library even when their checks trap. */
const NEEDS_LIBRARY =
  /address|thread|memory|memtag|leak|fuzzer|dataflow|safe-stack|scudo|realtime|^type$|numerical/;

const refusal = (flag: string, reason: string) =>
  new DlError("UNSUPPORTED", `${flag} is not supported: ${reason}`);

export function checkSupported(request: Request): void {
  const { flags } = request;
  for (const [option, cancel, reason] of REFUSED) {
    const last = flags.findLast((flag) => option.test(flag) || cancel?.test(flag));
    if (last && option.test(last)) throw refusal(last, reason);
  }
  checkSanitizers(flags);
  const newExceptions = flags.find((flag) => /^--?wasm-use-legacy-eh=(false|0)$/i.test(flag));
  if (newExceptions && request.standalone && request.libc) {
    throw refusal(
      `-mllvm ${newExceptions} with -no-pie or -static`,
      "the libraries that go into the program use the older exception instructions, and a module cannot have both",
    );
  }
  if (request.oldRunpath && request.runpath.length > 0)
    throw refusal("--disable-new-dtags", "the linker searches a runpath as DT_RUNPATH, and has no DT_RPATH");
}

/** Engines reject a module that has both the older and the newer instructions for exceptions. */
export function checkExceptionInstructions(output: Buffer): void {
  if (!output.includes("__cpp_exception") && !output.includes("__c_longjmp")) return;
  const file = new WasmFile(output);
  const seen = new Set<Op>();
  for (const body of file.bodies) for (const code = file.code(body); code.more; ) seen.add(code.next());
  if (!seen.has(Op.Try) || !seen.has(Op.TryTable)) return;
  throw refusal(
    "-mllvm -wasm-use-legacy-eh=false for only some of the inputs",
    "a module cannot have both the older and the newer exception instructions",
  );
}

function checkSanitizers(flags: string[]): void {
  const sanitizers = enabled(flags, "sanitize");
  const trapping = enabled(flags, "sanitize-trap");
  const allTrap =
    trapping.has("all") || trapping.has("undefined") || flags.includes("-fsanitize-undefined-trap-on-error");
  for (const name of sanitizers) {
    const reason = "the toolchain has no library for sanitizers";
    if (NEEDS_LIBRARY.test(name)) throw refusal(`-fsanitize=${name}`, reason);
    // Checks of control flow and of local bounds trap unless told otherwise.
    if (!allTrap && !trapping.has(name) && !/^(k?cfi|local-bounds)/.test(name))
      throw refusal(`-fsanitize=${name}`, `${reason}. Add -fsanitize-trap=${name}, and a failed check traps`);
  }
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
