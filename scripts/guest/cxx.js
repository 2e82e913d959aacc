// Builds libc++, libc++abi and libunwind as one position-independent library, with exceptions and threads.

import { join } from "node:path";
import { buildSync } from "esbuild";
import { cached, isCached, keyOf } from "./cache.js";
import { llvm, SHARED_LIBRARY } from "./llvm.js";
import { CLANG, ROOT, readTree, SOURCES, versionOf } from "./packages.js";
import { FORWARDERS, FORWARDING } from "./replaceable.js";

const COMMON = "-c -O2 -fPIC -pthread -fwasm-exceptions -fvisibility=hidden -DNDEBUG -w".split(" ");
const OWN = [...COMMON, "-xc++", "-std=c++23", "-I/sysroot", "-I/libunwind/include", "-I/libcxxabi/include"];
/** The sources are a version behind the toolchain's headers, and compile only with their own. */
const LIBRARY = [
  ...OWN,
  ...["-nostdinc++", "-I/libcxx/include", "-I/libcxx/src", "-I/libcxx/libc"],
  ...["-include", "/usr/include/c++/v1/__config_site", "-D_LIBCPP_BUILDING_LIBRARY"],
  ...["-D_LIBCPP_HARDENING_MODE=_LIBCPP_HARDENING_MODE_NONE", "-D_LIBCPP_REMOVE_TRANSITIVE_INCLUDES"],
];
const CXX = [...LIBRARY, "-DLIBCXX_BUILDING_LIBCXXABI", "-DLIBC_NAMESPACE=__llvm_libc"];
const ABI = [...LIBRARY, "-D_LIBCXXABI_BUILDING_LIBRARY"];
const UNWIND = [
  ...COMMON,
  "-xc",
  "-std=c11",
  "-I/libunwind/include",
  "-fvisibility=default",
  "-D_LIBUNWIND_HIDE_SYMBOLS",
];

function unit(flags, folder, extension, names) {
  const lines = names.split(/\s+/).map((name) => `#include "${folder}/${name}.${extension}"\n`);
  return { flags, source: lines.join("") };
}

const cxx = (names) => unit(CXX, "/libcxx/src", "cpp", names);
const abi = (names, ...flags) => unit([...ABI, ...flags], "/libcxxabi/src", "cpp", names);

/** Most of the time goes on headers, so files that can be compiled as one are. The slowest come first. */
const UNITS = [
  cxx("locale"),
  cxx("ios.instantiations ios iostream ostream fstream strstream print regex"),
  cxx(`filesystem/operations filesystem/directory_entry filesystem/directory_iterator
    filesystem/filesystem_clock filesystem/filesystem_error filesystem/path`),
  cxx("algorithm string charconv ryu/d2fixed ryu/d2s ryu/f2s"),
  cxx(`exception any atomic barrier bind call_once chrono condition_variable error_category expected
    functional future hash memory memory_resource mutex new_handler new_helpers optional random
    random_shuffle shared_mutex stdexcept system_error thread typeinfo valarray variant vector verbose_abort`),
  cxx("condition_variable_destructor mutex_destructor"),
  abi("cxa_demangle"),
  abi(`cxa_guard abort_message cxa_aux_runtime cxa_default_handlers cxa_exception cxa_exception_storage
    cxa_handlers cxa_personality cxa_vector cxa_virtual fallback_malloc private_typeinfo stdlib_exception
    stdlib_new_delete stdlib_stdexcept stdlib_typeinfo`),
  unit([...UNWIND, "-D_Unwind_RaiseException=__rtld_raise_exception"], "/libunwind/src", "c", "Unwind-wasm"),
];

const LINK = [
  ...["clang", "-O2", "-fvisibility=hidden", "forwarders.c"],
  ...[...SHARED_LIBRARY, ...FORWARDING, "-Wl,--strip-all"],
];

function plan() {
  const headers = readTree(join(ROOT, "guest/include"), "/sysroot");
  // Only these, so that a change to another header does not rebuild the library.
  const sysroot = Object.fromEntries(["typeinfo", "__rtld_type_name.h"].map((name) => [name, headers[name]]));
  const own = Object.values(readTree(join(ROOT, "guest/cxx"), "/")).map((source) => ({ flags: OWN, source }));
  const inputs = [versionOf(CLANG), versionOf(SOURCES), sysroot];
  const units = [...UNITS, ...own].map((each) => ({ ...each, key: keyOf(inputs, each) }));
  const editor = threadLocalEditor();
  const parts = [editor, ...units.map(({ key }) => key)];
  return {
    sysroot,
    units,
    editor,
    sharedKey: keyOf(parts, LINK, FORWARDERS),
    archiveKey: keyOf(parts, "ar"),
  };
}

/** The edit that `cc` makes to each object, without which the library could not reach `errno`. */
function threadLocalEditor() {
  const entryPoints = [join(ROOT, "host/toolchain/runtime/thread-locals.ts")];
  const [{ text }] = buildSync({
    entryPoints,
    bundle: true,
    minify: true,
    format: "esm",
    write: false,
  }).outputFiles;
  return `data:text/javascript,${encodeURIComponent(text)}`;
}

export function isCxxBuilt() {
  const { sharedKey, archiveKey } = plan();
  return isCached(sharedKey) && isCached(archiveKey);
}

/** Gives libc++.so, and libc++.a for programs with a fixed address. */
export async function buildCxx() {
  const { sysroot, units, editor, sharedKey, archiveKey } = plan();
  const { shareThreadLocals } = await import(editor);
  const objects = (await compileAll(units, sysroot)).map((bytes) => shareThreadLocals(bytes) ?? bytes);
  const files = Object.fromEntries(objects.map((bytes, index) => [`part${index}.o`, bytes]));
  const names = Object.keys(files);
  return [
    [
      "libc++.so",
      await cached(sharedKey, () => llvm([...LINK, ...names], { ...files, "forwarders.c": FORWARDERS })),
    ],
    ["libc++.a", await cached(archiveKey, () => llvm(["ar", "rcsD", "output", ...names], files))],
  ];
}

async function compileAll(units, sysroot) {
  const missing = units.filter(({ key }) => !isCached(key));
  const say = (text) => missing.length > 0 && process.stderr.write(`wasm-rtld: ${text}\n`);
  say("building libc++, which takes a few minutes. It is done once, and cached");
  const folders = missing.length > 0 ? ["libcxx", "libcxxabi", "libunwind"] : [];
  const trees = Object.fromEntries(folders.map((name) => [name, readTree(join(SOURCES, name), `/${name}`)]));
  let done = 0;
  const compile = async (each) => {
    const files = { ...trees, sysroot, source: each.source };
    const object = await cached(each.key, () =>
      llvm(["clang", ...each.flags, "source", "-o", "output"], files),
    );
    if (missing.includes(each)) say(`libc++: ${++done} of ${missing.length} parts compiled`);
    return object;
  };
  const results = await Promise.allSettled(units.map(compile));
  const errors = results.flatMap(({ reason }) => reason?.message ?? []);
  if (errors.length > 0) throw new Error(`libc++ does not compile:\n${errors.join("\n")}`);
  return results.map(({ value }) => value);
}
