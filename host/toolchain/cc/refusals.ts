// Options that Clang or LLD would accept, but with which the output could not load or would behave unlike gcc's.
import { DlError } from "../../support/errors.js";
import { Op } from "../../wasm/codes.js";
import { WasmFile } from "../../wasm/file.js";
import type { Request } from "./request.js";
import { unsupportedSanitizer } from "./sanitizers.js";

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

const refusal = (flag: string, reason: string) =>
  new DlError("UNSUPPORTED", `${flag} is not supported: ${reason}`);

export function checkSupported(request: Request): void {
  const { flags } = request;
  for (const [option, cancel, reason] of REFUSED) {
    const last = flags.findLast((flag) => option.test(flag) || cancel?.test(flag));
    if (last && option.test(last)) throw refusal(last, reason);
  }
  const sanitizer = unsupportedSanitizer(request);
  if (sanitizer) throw refusal(...sanitizer);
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
