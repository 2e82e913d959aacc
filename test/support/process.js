// Linkers for tests, with their output collected.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { fileURLToPath } from "node:url";
import { createLinker, DlError, hostFunction, RTLD_DI_LINKMAP, RTLD_SELF } from "wasm-rtld";

export const CLI = fileURLToPath(new URL("../../dist/node/bin.cjs", import.meta.url));

export const INT = { parameters: [], result: "i32" };
export const INT_OF_INT = { parameters: ["i32"], result: "i32" };

/** A callback for `stdout` or `stderr`, and the text that it has been given. */
export function sink() {
  const parts = [];
  return Object.assign((bytes) => void parts.push(bytes), { text: () => Buffer.concat(parts).toString() });
}

/**
 * A linker that searches a workspace. Guests without libc can call `void note(const char *)`, which
 * adds to `notes`.
 */
export async function start(ws, options = {}) {
  const [stdout, stderr, notes] = [sink(), sink(), []];
  const note = hostFunction({ parameters: ["string"], result: "void" }, (text) => void notes.push(text));
  const imports = { ...options.imports, env: { note, ...options.imports?.env } };
  const linker = await createLinker({ libraryPath: [ws.dir], stdout, stderr, ...options, imports });
  return { linker, notes, stdout: stdout.text, stderr: stderr.text };
}

/** Runs a program, and adds its exit status to what `start` gives. */
export async function run(ws, program, options = {}) {
  const process = await start(ws, { program, ...options });
  return { ...process, status: await process.linker.run() };
}

/** C source for a constructor and a destructor that note "+name" and "-name". */
export function announce(name) {
  return `
    void note(const char *);
    __attribute__((constructor)) static void init(void) { note("+${name}"); }
    __attribute__((destructor)) static void fini(void) { note("-${name}"); }
  `;
}

/** Calls `int name(void)`. */
export function call(linker, handle, name) {
  return linker.bind(handle, { [name]: INT })[name]();
}

/** The file names on the list that a handle's object is on, from its head. */
export function listOf(linker, handle = RTLD_SELF) {
  let map = linker.dlinfo(handle, RTLD_DI_LINKMAP);
  while (map.prev) map = map.prev;
  const names = [];
  for (; map; map = map.next) names.push(map.name.replace(/.*\//, ""));
  return names;
}

/** The `DlError` that a function throws or a promise rejects with. */
export async function failure(work) {
  try {
    await (typeof work === "function" ? work() : work);
  } catch (error) {
    if (error instanceof DlError) return error;
    throw error;
  }
  throw new Error("expected a DlError, but the call succeeded");
}

/** Runs the `wasm-rtld` command. */
export function cli(args, options = {}) {
  return spawnSync(process.execPath, [CLI, ...args], { encoding: "utf8", ...options });
}

/** The part of `usage()` that goes down again. A memory's size and the count of steps only grow. */
export function handedOut(linker) {
  const part = ({ objects, memory, slots }) => ({ objects, memory, slots });
  const usage = linker.usage();
  return usage instanceof Promise ? usage.then(part) : part(usage);
}

/** A value for the `integrity` option. */
export const hash = (algorithm, data) =>
  `${algorithm}-${createHash(algorithm).update(data).digest("base64")}`;
