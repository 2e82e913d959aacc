// Sources are compiled with real atomics and thread-locals whether or not -pthread is given, as gcc compiles them.
// So the link learns from its inputs whether the output needs storage for each thread.
import { basename } from "node:path";
import { DlError } from "../../support/errors.js";
import { clangPath, readInput } from "../files.js";
import { exportNames, importNames } from "../objects/shared.js";
import type { Outcome } from "../outcome.js";
import { libraryPath } from "../runtime/libraries.js";
import { carriesLibcxx } from "../runtime/needs.js";
import type { LinkedFile, LinkInputs } from "./link-inputs.js";
import type { Build } from "./request.js";

export interface Threading {
  /** The output is linked for a shared memory, and exports what sets up a thread's variables. */
  threadLocals: boolean;
  /** The output is meant for threads, and an input may have been compiled without atomics. */
  needsCheck: boolean;
}

const THREAD_STARTERS = ["pthread_create", "thrd_create"];
/** The names of the segments that hold thread-locals. */
const TLS_SEGMENTS = [".tdata", ".tbss"];
/** LLVM lists this feature as disallowed in an object whose atomics or thread-locals it has made plain variables. */
const LOWERED = "shared-mem";
const DISALLOWED = /--shared-memory is disallowed by (.+) because it was not compiled with/;

export function threadingOf(build: Build, inputs: LinkInputs): Threading {
  const { request } = build;
  const contents = inputs.objects.flatMap((file) => contentsOf(build, file));
  // Searching the bytes covers archives and bitcode too. A false match only prepares the output for threads.
  const mention = (names: string[]) => contents.some((bytes) => names.some((name) => bytes.includes(name)));
  const isAsked = request.threads || (!request.emscripten && inputs.items.includes("-lpthread"));
  // Only a position-independent output gets the libpthread that can start a thread.
  const canStart = request.libc && !request.standalone;
  const forThreads =
    isAsked ||
    (canStart && (mention(THREAD_STARTERS) || (!request.shared && inputs.libraries.some(startsThreads))));
  return {
    threadLocals: forThreads || carriesLibcxx(request) || (!request.emscripten && mention(TLS_SEGMENTS)),
    needsCheck:
      forThreads &&
      !inputs.items.includes("--no-check-features") &&
      (mention([LOWERED]) || inputs.objects.some((file) => !file.definitions)),
  };
}

/** A thin archive holds only the paths of its members. */
function contentsOf({ toolchain }: Build, { path, bytes }: LinkedFile): Buffer[] {
  if (bytes.toString("latin1", 0, 7) !== "!<thin>") return [bytes];
  const members = toolchain.tool(["ar", "t", clangPath(path)]).stdout.toString();
  return members.split("\n").filter(Boolean).map(readInput);
}

/** libc++ does not count: it is the program's own code that starts a `std::thread`. */
function startsThreads({ path, bytes }: LinkedFile): boolean {
  return (
    !path.startsWith(libraryPath("")) &&
    importNames(bytes).some((name) => THREAD_STARTERS.includes(name)) &&
    exportNames(bytes).includes("__wasm_init_tls")
  );
}

/**
 * Refuses an input that was compiled without atomics. `checked` is a run of LLD with its check of features on, which
 * names the first such file that is really linked. The shipped libraries come last, and are allowed.
 */
export function refuseLowered(build: Build, inputs: LinkInputs, checked: Outcome): void {
  const file = DISALLOWED.exec(checked.stderr)?.[1];
  const name = file && labelOf(build, inputs, file);
  if (!name) return;
  throw new DlError(
    "UNSUPPORTED",
    `${name} was compiled without atomics, so threads would share its thread-locals and lose its atomic updates. ` +
      "Compile it again with -pthread",
  );
}

/** LLD names an archive's member without its archive. Gives undefined for a file that is not the user's. */
function labelOf(build: Build, inputs: LinkInputs, file: string): string | undefined {
  const shipped = [build.toolchain.sysroot, libraryPath("")].map(clangPath);
  const users = inputs.objects.filter(
    ({ path }) => !shipped.some((directory) => clangPath(path).startsWith(directory)),
  );
  const object = users.find(({ path }) => clangPath(path) === file);
  if (object) return object.label;
  if (/\.lto\.(\d+\.)?o$|^lto\.tmp$/.test(file)) return "an input that holds bitcode";
  const archive = users.find(
    (each) =>
      each.bytes.includes(basename(file)) && contentsOf(build, each).some((bytes) => bytes.includes(LOWERED)),
  );
  return archive && `${archive.label}(${file})`;
}
