import { PAGE_SIZE } from "../../abi/protocol.js";
import { expect, expectText } from "../support/checks.js";
import { isA } from "../support/kinds.js";
import { MANIFEST_MARK, noteUse, plainLocation } from "./bundled.js";
import { expectOptions, expectRecord, LIMITS, LINKER_OPTIONS, LOAD_OPTIONS } from "./known-options.js";
import type { Limits, LinkerOptions, LoadOptions, OptionalProvider } from "./options.js";
import type { Watch } from "./watch.js";

/** How a platform turns names and URLs into the locations of files. */
export interface Locator {
  fromUrl(url: URL): string;
  /**
   * The absolute location of a name. A bare name is placed in `directory`; for any other, `directory` is
   * empty.
   */
  locate(directory: string, name: string): string;
}

/** A directory of the host's, by its real path, and the name under which the guest sees it. */
export interface HostDirectory {
  guest: string;
  host: string;
}

/** The options that are plain data, checked and with their defaults filled in. Workers get a copy. */
export interface Settings {
  program: string | null;
  libraryPath: string[];
  preload: string[];
  bindNow: boolean;
  args: string[];
  /** Each is "KEY=value". */
  env: string[];
  allow: string[] | null;
  allowGuestFiles: boolean;
  /** Null without `fs` or `mounts`. It is set when the files are opened. */
  guestFiles: HostDirectory[] | null;
  integrity: Record<string, string> | null;
  limits: Required<Limits>;
  stackSize: number;
  stackSizeGiven: boolean;
  threads: boolean;
  checkHeap: boolean;
  /** Whether the process can be saved, in a checkpoint or an image. */
  restorable?: boolean;
  providers: OptionalProvider[];
  /** Which functions the `audit` option has. The first thread sets this once it has checked the option. */
  audit?: { hooks: string[]; watch?: Watch };
  /** A sandbox's `timeout`, which also bounds each thread that its guest starts. Infinity for a linker. */
  timeout: number;
  /** Whether this is a sandbox whose thread has other work, so that it cannot be stopped by ending that thread. */
  sharesThread?: boolean;
}

/** Whether guest code must count its steps, so that it can be stopped from inside. */
export function isMetered({ limits, timeout }: Settings): boolean {
  return Math.min(limits.fuel, limits.time, timeout) < Infinity;
}

/** In place of a hash in `integrity`, this lets a file load whatever it holds. */
export const UNCHECKED = "unchecked";

/** The last page is left out, so that the end of memory fits in 32 bits. */
const MOST_MEMORY = 2 ** 32 - PAGE_SIZE;
/** Engines allow no larger table. */
const MOST_SLOTS = 10_000_000;

export function locationText(platform: Locator, location: unknown, name: string): string {
  const isUrl = isA(location, "URL") || (typeof location === "string" && location.startsWith("file:"));
  if (!isUrl) return expectText(location, name);
  // What Next.js makes of `new URL(file, import.meta.url)` has only a path.
  if (isA(location, "URL") && !location.protocol) return expectText(location.href, name);
  const url = new URL(location);
  if (url.protocol === "data:") return url.href;
  return expectText(platform.fromUrl(url) + (url.hash.startsWith(MANIFEST_MARK) ? url.hash : ""), name);
}

/** The `image` option, with a location as text. */
export function imageOf({ image }: LinkerOptions, platform: Locator) {
  const isBytes = image === undefined || ArrayBuffer.isView(image) || isA(image, "ArrayBuffer");
  return isBytes ? (image as Uint8Array | ArrayBuffer | undefined) : locationText(platform, image, "image");
}

function list<T, R>(value: readonly T[] | undefined, name: string, read: (item: T, name: string) => R) {
  expect(value === undefined || Array.isArray(value), name, "an array");
  return (value ?? []).map((item) => read(item, `each entry of ${name}`));
}

function providerOf(provider: OptionalProvider, name: string): OptionalProvider {
  expect(typeof provider?.options === "object", name, "the result of a call such as emscripten()");
  return { name: provider.name, options: { ...provider.options } };
}

function limit(value: number | undefined, name: string, standard: number, most: number): number {
  expect(
    value === undefined || (typeof value === "number" && value >= 0),
    name,
    "a number that is not negative",
  );
  return Math.floor(Math.min(value ?? standard, most));
}

/** Checks the options of `dlopen` and its like. */
export function loadOptionsOf(options: LoadOptions | null | undefined): LoadOptions {
  expectOptions(options ?? {}, LOAD_OPTIONS, "the options of a load");
  return loadOptionsAmong(options ?? {});
}

export function loadOptionsAmong({ signal, onProgress }: LoadOptions): LoadOptions {
  expect(!signal || isA(signal, "AbortSignal"), "signal", "an AbortSignal");
  expect(!onProgress || typeof onProgress === "function", "onProgress", "a function");
  return { signal, onProgress };
}

function checkShapes(options: LinkerOptions, known: object): void {
  expectOptions(options, known, "the options");
  for (const name of ["files", "imports", "env", "integrity", "audit"] as const)
    if (options[name] !== undefined) expectRecord(options[name], name);
  if (options.limits !== undefined) expectOptions(options.limits, LIMITS, "limits");
  for (const name of ["bindNow", "threads", "allowGuestFiles", "checkHeap", "restorable"] as const)
    expect(typeof (options[name] ?? false) === "boolean", name, "true or false");
  for (const name of ["stdout", "stderr", "trace"] as const) {
    expect(options[name] === undefined || typeof options[name] === "function", name, "a function");
  }
  expect(
    options.core === undefined || isA(options.core, "WebAssembly.Module"),
    "core",
    "a WebAssembly.Module",
  );
  loadOptionsAmong(options);
  for (const name of ["fs", "mounts"] as const)
    expect(!(options[name] && options.wasi), name, "left out when `wasi` is given");
}

/**
 * Null if objects may not be loaded from the guest's files. Otherwise, the real directories among those files
 * whose objects are the same ones that the host would load.
 */
export function loadableGuestFiles({ allow, allowGuestFiles, guestFiles }: Settings): HostDirectory[] | null {
  return allow && !allowGuestFiles ? null : guestFiles;
}

/** `known` has a key for each option that the caller may give. */
export function settingsOf(
  options: LinkerOptions,
  platform: Locator,
  known: object = LINKER_OPTIONS,
): Settings {
  checkShapes(options, known);
  const { limits = {}, env = {}, integrity } = options;
  const locate = (location: unknown, name: string) => locationText(platform, location, name);
  const program = options.program === undefined ? null : locate(options.program, "program");
  for (const location of [options.program, options.preload].flat()) noteUse(location);
  const variables = Object.entries(env).filter(([, value]) => value !== undefined);
  for (const hashes of Object.values(integrity ?? {})) {
    expect(
      hashes === UNCHECKED ||
        (typeof hashes === "string" && /^\s*(sha(256|384|512)-[\w+/=-]+\s*)+$/.test(hashes)),
      "each integrity value",
      `like "sha256-<base64>", or "${UNCHECKED}"`,
    );
  }
  const memory = limit(limits.memory, "limits.memory", 2 ** 31, MOST_MEMORY);
  // The stack needs at least one byte per table slot. Both defaults are capped so as not to fill a small
  // memory.
  const stackSize = limit(options.stackSize, "stackSize", Math.min(2 ** 20, memory / 4), 2 ** 30);
  expect(!((options.stackSize ?? 0) > stackSize + 1), "stackSize", "1 GiB at most");
  return {
    program,
    libraryPath: list(options.libraryPath, "libraryPath", locate),
    preload: list(options.preload, "preload", locate),
    bindNow: Boolean(options.bindNow),
    args: list(options.args ?? (program === null ? [] : [plainLocation(program)]), "args", expectText),
    env: variables.map(([key, value]) => expectText(`${key}=${value}`, "each entry of env")),
    allow:
      options.allow === undefined
        ? null
        : list(options.allow, "allow", locate).map((place) => platform.locate("", place)),
    allowGuestFiles: options.allowGuestFiles === true,
    guestFiles: null,
    integrity: integrity ? { ...integrity } : null,
    limits: {
      memory,
      fileSize: limit(limits.fileSize, "limits.fileSize", 2 ** 28, 2 ** 30 - PAGE_SIZE),
      table: limit(limits.table, "limits.table", Math.min(1_000_000, memory / 4), MOST_SLOTS),
      objects: limit(limits.objects, "limits.objects", 16_384, 2 ** 24),
      threads: limit(limits.threads, "limits.threads", 64, 4096),
      output: limit(limits.output, "limits.output", Infinity, Infinity),
      fuel: limit(limits.fuel, "limits.fuel", Infinity, Infinity),
      time: limit(limits.time, "limits.time", Infinity, Infinity),
    },
    stackSize: Math.ceil(Math.max(stackSize, 1) / PAGE_SIZE) * PAGE_SIZE,
    stackSizeGiven: options.stackSize !== undefined,
    timeout: Infinity,
    threads: Boolean(options.threads),
    checkHeap: Boolean(options.checkHeap),
    restorable: options.restorable === true || options.image !== undefined,
    providers: list(options.providers, "providers", providerOf),
  };
}

/** On the first thread, this counts the `audit` option only once that has been checked. */
export function isAudited({ audit, env }: Settings): boolean {
  return audit !== undefined || env.some((entry) => /^LD_AUDIT=./.test(entry));
}

/** The script of this process's workers, if they need the code for auditors or `checkHeap`. */
export function debugWorkerFor(settings: Settings): string | undefined {
  return settings.checkHeap || isAudited(settings) ? "debug-worker.js" : undefined;
}
