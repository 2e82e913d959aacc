// Builds the libraries of a threaded process: libpthread.so, and a libc.so that leans on it.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { cached, keyOf } from "./cache.js";
import { llvm, SHARED_LIBRARY } from "./llvm.js";
import { CLANG, ROOT, readTree, versionOf } from "./packages.js";
import { threadedLibc } from "./threaded-libc.js";

const COMMAND = [
  ...["clang", "-O2", "-std=gnu23", "-pthread", "-Wall", "-Werror", "-I/wrappers", "-I/include"],
  ...["all.c", ...SHARED_LIBRARY],
];
const THREADED = [...COMMAND, "-fvisibility=default"];

/** The functions that libc has not even as stubs. */
const MISSING_FROM_LIBC = `
  call_once cnd_broadcast cnd_destroy cnd_init cnd_signal cnd_timedwait cnd_wait flockfile ftrylockfile
  funlockfile mtx_destroy mtx_init mtx_lock mtx_timedlock mtx_trylock mtx_unlock pthread_atfork pthread_exit
  pthread_getattr_default_np pthread_getname_np pthread_setattr_default_np pthread_setname_np sem_destroy
  sem_getvalue sem_init sem_post sem_timedwait sem_trywait sem_wait thrd_create thrd_exit thrd_join thrd_yield
  tss_create tss_delete tss_set`.match(/\w+/g);
const ONE_THREAD = [...COMMAND, "-DONE_THREAD", ...MISSING_FROM_LIBC.map((name) => `-Wl,--export=${name}`)];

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
  const keyFor = (command) => keyOf(versionOf(CLANG), command, files);
  const build = (command) => cached(keyFor(command), () => llvm(command, files));
  const libpthread = await build(THREADED);
  const patcher = readFileSync(new URL("threaded-libc.js", import.meta.url), "utf8");
  const patched = await cached(keyOf(keyFor(THREADED), patcher), () => threadedLibc(libc, libpthread));
  return [
    ["libpthread.so", await build(ONE_THREAD)],
    ["threads/libpthread.so", libpthread],
    ["threads/libc.so", patched],
  ];
}
