// The objects that are measured. Clang builds them for the Emscripten target, so that both loaders take the same bytes.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { installExtension } from "../examples/pglite/files.js";
import { EXTENSIONS } from "./published.js";

export const CLI = fileURLToPath(new URL("../dist/node/bin.cjs", import.meta.url));
const CACHE = fileURLToPath(new URL("../.cache/bench", import.meta.url));
const SIDE_MODULE = ["-shared", "--target=wasm32-unknown-emscripten"];

function build(name, source, flags, extension = "c") {
  const directory = join(CACHE, createHash("sha256").update(`${flags}${source}`).digest("hex").slice(0, 16));
  const [input, output] = [join(directory, `source.${extension}`), join(directory, name)];
  if (existsSync(output)) return output;
  mkdirSync(directory, { recursive: true });
  writeFileSync(input, source);
  execFileSync(process.execPath, [CLI, "cc", ...flags, input, "-o", output], { stdio: "inherit" });
  return output;
}

const lines = (count, line) => Array.from({ length: count }, (_, index) => line(index)).join("\n");

/** `count` functions and as many data symbols. */
export const provider = (count) =>
  build(
    "libprovider.so",
    lines(count, (i) => `int data_${i} = ${i}; int function_${i}(int x) { return x + ${i}; }`),
    SIDE_MODULE,
  );

/** Imports all of them. `check()` gives count × (count − 1). */
export function consumer(count) {
  const parts = Math.ceil(count / 100);
  const part = (p) =>
    `static __attribute__((noinline)) int part_${p}(void) { return 0 ${lines(100, (i) => `+ function_${p * 100 + i}(data_${p * 100 + i})`)}; }`;
  const source = [
    lines(count, (i) => `extern int data_${i}; int function_${i}(int);`),
    lines(parts, part),
    `int check(void) { return 0 ${lines(parts, (p) => `+ part_${p}()`)}; }`,
  ];
  return build("libconsumer.so", source.join("\n"), SIDE_MODULE);
}

/** Each function makes `count` calls of one kind, and gives how many succeeded. */
export const fileWork = () =>
  build(
    "libfiles.so",
    `#include <dirent.h>
     #include <fcntl.h>
     #include <stdio.h>
     #include <sys/stat.h>
     #include <unistd.h>
     static char block[65536], path[64];
     static const char *named(int index) { return sprintf(path, "/m/d/file-%d", index), path; }
     static int fill(int count, int size) {
       int fd = open("/m/large", O_WRONLY | O_CREAT | O_TRUNC, 0666), done = 0;
       while (count--) done += write(fd, block, size) == size;
       return close(fd), done;
     }
     int write_large(int count) { return fill(count, sizeof block); }
     int write_small(int count) { return fill(count, 100); }
     int append(int count) {
       int done = 0;
       for (int fd; count--; close(fd)) done += write(fd = open("/m/log", O_WRONLY | O_CREAT | O_APPEND, 0666), block, 200) == 200;
       return done;
     }
     int create(int count) {
       int done = 0;
       for (mkdir("/m/d", 0777); count--;) done += !close(open(named(count), O_WRONLY | O_CREAT, 0666));
       return done;
     }
     int examine(int count) {
       int done = 0;
       for (struct stat status; count--;) done += !stat(named(count), &status);
       return done;
     }
     int examine_top(int count) {
       int done = 0;
       for (struct stat status; count--;) done += !stat("/m/large", &status);
       return done;
     }
     static int visit(int removes) {
       DIR *directory = opendir("/m/d");
       int done = 0;
       for (struct dirent *entry; (entry = readdir(directory));)
         if (entry->d_name[0] != '.') done += !removes || !unlinkat(dirfd(directory), entry->d_name, 0);
       return closedir(directory), done;
     }
     int list(int count) { return visit(0); }
     int clear(int count) { return visit(1); }`,
    ["-shared"],
  );

export const callee = () => build("libcallee.so", "int add(int a, int b) { return a + b; }", SIDE_MODULE);

export const caller = () =>
  build(
    "libcaller.so",
    "int add(int, int); int loop(int n) { int sum = 0; while (n--) sum = add(sum, 1); return sum; }",
    SIDE_MODULE,
  );

/** An auditor that puts a wrapper round `add`. */
export const auditor = () =>
  build(
    "auditor.so",
    `#include <link.h>
     #include <string.h>
     static int (*add)(int, int);
     static int wrapper(int a, int b) { return add(a, b); }
     uint_t la_version(uint_t version) { return version; }
     uint_t la_objopen(Link_map *map, Lmid_t lmid, uintptr_t *cookie) { return LA_FLG_BINDTO | LA_FLG_BINDFROM; }
     uintptr_t la_symbind32(Elf32_Sym *symbol, uint_t index, uintptr_t *from, uintptr_t *to, uint_t *flags) {
       if (strcmp((const char *)symbol->st_name, "add")) return symbol->st_value;
       add = (int (*)(int, int))symbol->st_value;
       return (uintptr_t)wrapper;
     }`,
    ["-shared", "-O2"],
  );

/** `descend(n)` makes n nested calls, each with a frame on the stack and next to no work. */
export const recursive = () =>
  build(
    "librecursive.so",
    `static __attribute__((noinline)) int step(int n, volatile int *above) {
       volatile int depth = *above + 1;
       return n > 1 ? step(n - 1, &depth) : depth;
     }
     int descend(int n) { int sum = 0; for (volatile int zero = 0; n; n -= 100) sum += step(100, &zero); return sum; }`,
    SIDE_MODULE,
  );

export const cxxPlugin = () =>
  build(
    "libdigits.so",
    `#include <sstream>
     extern "C" int digits(int n) { std::ostringstream out; out << n; return out.str().size(); }`,
    ["-shared"],
    "cpp",
  );

export const extensions = () =>
  EXTENSIONS.map((name) => {
    installExtension(CACHE, name);
    return join(CACHE, `pglite/lib/postgresql/${name}.so`);
  });

export const hello = () =>
  build("hello.wasm", '#include <stdio.h>\nint main(void) { return puts("hello") < 0; }', []);

export const typed = () =>
  build(
    "libtyped.so",
    `#include <string.h>
     typedef struct { int id; float weight; double x, y; } body;
     int length(const char *text) { return strlen(text); }
     body step(body b) { b.id++; b.x += b.weight; return b; }`,
    ["-shared"],
  );

/** `churn(threads, steps)` has each thread, the caller included, replace blocks of 1 to 256 bytes. */
export const churner = () =>
  build(
    "libchurn.so",
    `#include <pthread.h>
     #include <stdlib.h>
     static void *work(void *steps) {
       void *volatile blocks[64] = {0};
       int done = 0;
       for (unsigned random = 1; done < (int)steps; done++) {
         random = random * 1664525 + 1013904223;
         free(blocks[random >> 26]);
         if (!(blocks[random >> 26] = malloc(1 + (random >> 8) % 256))) break;
       }
       for (int index = 0; index < 64; index++) free(blocks[index]);
       return (void *)done;
     }
     int churn(int count, int steps) {
       pthread_t threads[count];
       for (int index = 1; index < count; index++)
         if (pthread_create(&threads[index], 0, work, (void *)steps)) return -1;
       int done = (int)work((void *)steps);
       for (void *part; --count && !pthread_join(threads[count], &part);) done += (int)part;
       return done;
     }`,
    ["-shared", "-pthread"],
  );

const SHOUT = `
  static char text[256];
  static void upper(char *to, const char *from) {
    do *to++ = *from >= 'a' && *from <= 'z' ? *from - 32 : *from; while (*from++);
  }`;

export const shout = () =>
  build(
    "shout.so",
    `${SHOUT}
     const char *shout(const char *input) { return upper(text, input), text; }
     void hang(void) { for (volatile int i = 0;; i++) {} }`,
    ["-shared", "-nostdlib"],
  );

/** The same function in a plugin that uses libc. */
export const shoutWithLibc = () =>
  build(
    "libshout.so",
    `#include <stdio.h>
     ${SHOUT}
     const char *shout(const char *input) { return snprintf(text, sizeof text, "%.200s", input), upper(text, text), text; }
     void ignore(void *bytes) {}`,
    ["-shared"],
  );

/** zlib and Lua, from Debian's source packages and by their own build files. */
export async function realPrograms() {
  const { buildLua, buildZlib } = await import("../test-outside/projects/builds.js");
  const [zlib, lua] = [join(CACHE, "zlib/libz.so.1"), join(CACHE, "lua/src/lua")];
  if (!existsSync(zlib)) await buildZlib(join(CACHE, "zlib"));
  if (!existsSync(lua)) await buildLua(join(CACHE, "lua"));
  return { zlib, lua };
}

/** For each work that starts from an image: the files of its cold start, and where its image goes. */
export async function imageWorks() {
  const { buildLpeg } = await import("../test-outside/projects/builds.js");
  const { initialise } = await import("../examples/pglite/database.js");
  const { lua } = await realPrograms();
  const [lpeg, database] = [join(CACHE, "lpeg/lpeg.so"), join(CACHE, "database")];
  if (!existsSync(lpeg)) await buildLpeg(join(CACHE, "lpeg"), join(CACHE, "lua"));
  if (!existsSync(join(database, "pglite/data/PG_VERSION"))) await initialise(database);
  return [
    { name: "lua", title: "Lua with LPeg", files: [lua, lpeg] },
    { name: "cxx", title: "A C++ plugin", files: [cxxPlugin()] },
    { name: "pglite", title: "PGlite with pg_trgm, after initdb", files: [database] },
  ].map((work) => ({ ...work, image: join(CACHE, `${work.name}.image`) }));
}

/** The same function behind Extism's imports, which move a string a byte at a time. */
export const shoutForExtism = () =>
  build(
    "shout.wasm",
    `${SHOUT}
     #define HOST(name) __attribute__((import_module("extism:host/env"), import_name(#name)))
     HOST(input_length) long long input_length(void);
     HOST(input_load_u8) int input_load_u8(long long);
     HOST(alloc) long long alloc(long long);
     HOST(store_u8) void store_u8(long long, int);
     HOST(output_set) void output_set(long long, long long);
     __attribute__((export_name("shout"))) int shout(void) {
       int size = input_length();
       for (int i = 0; i < size; i++) text[i] = input_load_u8(i);
       text[size] = 0;
       upper(text, text);
       long long output = alloc(size);
       for (int i = 0; i < size; i++) store_u8(output + i, text[i]);
       return output_set(output, size), 0;
     }`,
    ["-static", "-nostdlib", "-Wl,--no-entry"],
  );
