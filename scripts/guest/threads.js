// Builds the libraries of a threaded process: libpthread.so, and a libc.so that leans on it.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { cached, keyOf } from "./cache.js";
import { llvm, SHARED_LIBRARY } from "./llvm.js";
import { CLANG, ROOT, readTree, versionOf } from "./packages.js";
import { threadedLibc } from "./threaded-libc.js";

const COMMAND = [
  ...["clang", "-O2", "-std=gnu23", "-pthread", "-fvisibility=default", "-Wall", "-Werror"],
  ...["-I/wrappers", "-I/include", "all.c", ...SHARED_LIBRARY],
];

export async function buildThreads(libc) {
  const pthread = readTree(join(ROOT, "guest/pthread"), "/pthread");
  const sources = Object.keys(pthread).filter((name) => name.endsWith(".c"));
  const files = {
    pthread,
    wrappers: readTree(join(ROOT, "guest/include"), "/wrappers"),
    include: readTree(join(ROOT, "include"), "/include"),
    // As one unit it compiles in a fraction of the time, and a lock's fast path is inlined.
    "all.c": sources.map((name) => `#include "pthread/${name}"\n`).join(""),
  };
  const key = keyOf(versionOf(CLANG), COMMAND, files);
  const libpthread = await cached(key, () => llvm(COMMAND, files));
  const patcher = readFileSync(new URL("threaded-libc.js", import.meta.url), "utf8");
  const patched = await cached(keyOf(key, patcher), () => threadedLibc(libc, libpthread));
  return [
    ["threads/libpthread.so", libpthread],
    ["threads/libc.so", patched],
  ];
}
