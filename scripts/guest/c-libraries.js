// Builds libc.so and the C libraries beside it. docs/libraries.md says what each is.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { cached, keyOf } from "./cache.js";
import { llvm, SHARED_LIBRARY } from "./llvm.js";
import { mendedLibc } from "./mended-libc.js";
import { CLANG, ROOT, readTree, versionOf } from "./packages.js";
import { threadedLibc } from "./threaded-libc.js";

const C = [
  ...["clang", "-O2", "-fPIC", "-std=gnu23", "-fvisibility=default", "-Wall", "-Werror"],
  ...["-D_WASI_EMULATED_SIGNAL", "-D_WASI_EMULATED_MMAN", "-isystem", "/wrappers", "-I/include", "-I/"],
];
const LINK = [
  ...["clang", "-shared", "-o", "output"],
  "-Wl,--experimental-pic,--unresolved-symbols=import-dynamic,--strip-debug",
];
const POSIX = ["posix/posix", "posix/err", "posix/missing"];
/** The parts of libpthread.so that a process without threads has. */
const ONE_THREAD = ["attributes", "c11", "semaphore", "named-semaphore", "one-thread"].map(
  (name) => `pthread/${name}`,
);
/** These differ in a program with a fixed address. */
const ARCHIVE = ["pthread/one-thread", "libc/mends"];

const run = (command, files) => cached(keyOf(versionOf(CLANG), command, files), () => llvm(command, files));

/** Takes the toolchain's libc.so, and gives each library's name and bytes. */
export async function buildCLibraries(original) {
  const folder = (name) => [name, readTree(join(ROOT, "guest", name), `/${name}`)];
  const files = {
    ...Object.fromEntries(["libc", "mman", "posix", "pthread"].map(folder)),
    wrappers: readTree(join(ROOT, "guest/include"), "/wrappers"),
    include: readTree(join(ROOT, "include"), "/include"),
  };
  async function objects(names, ...flags) {
    const made = {};
    for (const name of names) {
      const command = [...C, "-c", "-DONE_THREAD", ...flags, `${name}.c`, "-o", "output"];
      made[`${name.split("/")[1]}.o`] = await run(command, files);
    }
    return made;
  }
  const shared = (members) => run([...LINK, ...Object.keys(members)], members);
  const archive = (members) => run(["ar", "rcsD", "output", ...Object.keys(members)], members);

  const [posix, oneThread, mman] = [
    await objects(POSIX),
    await objects(ONE_THREAD),
    await objects(["mman/mman"]),
  ];
  const libc = await edited(mendedLibc, original, await shared(await objects(["libc/mends"])));
  const libpthread = await buildThreaded(files);
  return [
    ["libc.so", libc],
    ["libpthread.so", await shared(oneThread)],
    ["libwasi-posix.so", await shared(posix)],
    ["libwasi-posix.a", await archive({ ...posix, ...oneThread, ...(await objects(ARCHIVE, "-DARCHIVE")) })],
    ["libwasi-emulated-mman.so", await shared(mman)],
    ["libwasi-emulated-mman.a", await archive(mman)],
    ["libubsan.a", await archive({ "ubsan.o": await buildSanitizer() })],
    ["quad.wasm", await buildQuad()],
    ["threads/libpthread.so", libpthread],
    ["threads/libc.so", await edited(threadedLibc, libc, libpthread)],
  ];
}

/** With atomics, as `cc` compiles the objects that it is linked into. */
function buildSanitizer() {
  const flags = ["-Os", "-fvisibility=hidden", "-matomics", "-mbulk-memory"];
  return run([...C, "-c", ...flags, "ubsan.c", "-o", "output"], readTree(join(ROOT, "guest/ubsan"), "/"));
}

/** The functions that `trimLibc` puts in the place of libc's own. See host/bundlers/trim/replace.ts. */
function buildQuad() {
  const command = [
    ...["clang", "-Oz", "-std=gnu23", "-Wall", "-Werror", "-nostdlib", "quad.c", "-o", "output"],
    "-Wl,--no-entry,--export-dynamic,--strip-all",
  ];
  return run(command, readTree(join(ROOT, "guest/quad"), "/"));
}

async function buildThreaded(files) {
  const sources = Object.keys(files.pthread).filter((name) => name.endsWith(".c") && name !== "one-thread.c");
  // As one unit it compiles in a fraction of the time, and a lock's fast path is inlined.
  const all = sources.map((name) => `#include "pthread/${name}"\n`).join("");
  const assemble = [
    "clang",
    "-c",
    "-mexception-handling",
    "-mno-reference-types",
    "unwind.s",
    "-o",
    "output",
  ];
  const unwind = await run(assemble, { "unwind.s": files.pthread["unwind.s"] });
  return run([...C, "-pthread", "all.c", "unwind.o", ...SHARED_LIBRARY], {
    ...files,
    "all.c": all,
    "unwind.o": unwind,
  });
}

/** Caches an edit of libc by its inputs and by the scripts that make it. */
function edited(edit, libc, other) {
  const scripts = ["libc-text.js", "mended-libc.js", "threaded-libc.js"].map((name) =>
    readFileSync(new URL(name, import.meta.url), "utf8"),
  );
  const inputs = [libc, other].map((bytes) => Buffer.from(bytes).toString("base64"));
  return cached(keyOf(edit.name, scripts, inputs), () => edit(libc, other));
}
