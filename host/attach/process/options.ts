import { expectOptions, LINKER_OPTIONS } from "../../api/known-options.js";
import type { Limits, LinkerOptions, Location } from "../../api/options.js";
import { DlError } from "../../support/errors.js";

/** The options that mean the same as for `createLinker`. */
const SHARED = [
  "libraryPath",
  "preload",
  "bindNow",
  "files",
  "imports",
  "env",
  "stdin",
  "stdout",
  "stderr",
  "fs",
  "mounts",
  "wasi",
  "allow",
  "allowGuestFiles",
  "integrity",
  "trace",
  "audit",
  "core",
  "signal",
  "onProgress",
] as const;

/** The options of `createLinker` that apply to a running application. */
export interface AttachOptions extends Pick<LinkerOptions, (typeof SHARED)[number]> {
  /**
   * Where the application's main module is. It is needed for `instantiateWasm`, and if the application was
   * compiled before the call of `attach`.
   */
  program?: Location;
  /** The bounds on what the linker loads. The application's own memory and running time are not bounded. */
  limits?: Pick<Limits, "fileSize" | "table" | "objects">;
}

const ATTACH_OPTIONS = new Set<string>([...SHARED, "program", "limits"]);

const REFUSED_LIMITS = ["memory", "threads", "output", "fuel", "time"];

/** Refuses by name the options of `createLinker` that need a process of the linker's own. */
export function checkOptions(options: AttachOptions): void {
  expectOptions(options, LINKER_OPTIONS, "the options");
  const given = (record: object) =>
    Object.keys(record).filter((key) => Reflect.get(record, key) !== undefined);
  const [refused] = [
    ...given(options).filter((key) => !ATTACH_OPTIONS.has(key)),
    ...(options.env?.LD_AUDIT ? ["LD_AUDIT"] : []),
    ...given(Object(options.limits)).flatMap((key) => (REFUSED_LIMITS.includes(key) ? `limits.${key}` : [])),
  ];
  if (refused)
    throw new DlError(
      "UNSUPPORTED",
      `\`${refused}\` cannot apply to an attached application, which has its own memory, stack and code: use createLinker`,
    );
}
