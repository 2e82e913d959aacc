// Builds the functions that wasi-libc leaves out, as a shared library and for programs with a fixed address.

import { join } from "node:path";
import { cached, keyOf } from "./cache.js";
import { llvm } from "./llvm.js";
import { CLANG, ROOT, readTree, versionOf } from "./packages.js";

const COMPILE = [
  ...["clang", "-c", "-O2", "-fPIC", "-std=gnu23", "-fvisibility=default", "-Wall", "-Werror"],
  ...["-D_WASI_EMULATED_SIGNAL", "-isystem", "/wrappers", "posix.c", "-o", "output"],
];
const LINK = ["clang", "-shared", "-Wl,--experimental-pic,--strip-debug", "posix.o", "-o", "output"];
const ARCHIVE = ["ar", "rcsD", "output", "posix.o"];

export async function buildPosix() {
  const run = (command, files) => cached(keyOf(versionOf(CLANG), command, files), () => llvm(command, files));
  const wrappers = readTree(join(ROOT, "guest/include"), "/wrappers");
  const files = { ...readTree(join(ROOT, "guest/posix"), "/"), wrappers };
  const object = async (...flags) => ({ "posix.o": await run([...COMPILE, ...flags], files) });
  return [
    ["libwasi-posix.so", await run(LINK, await object())],
    ["libwasi-posix.a", await run(ARCHIVE, await object("-DARCHIVE"))],
  ];
}
