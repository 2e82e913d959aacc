// How version-1.image was made, and what it must still do. The image is never made again: it stands for the ones
// that users have kept. It holds only the objects below, and no libc.
import { readFileSync } from "node:fs";
import { createLinker, hostFunction, LM_ID_NEWLM, RTLD_GLOBAL, RTLD_LAZY } from "wasm-rtld";
import { generateObject, section, text, vector } from "../support/generate.js";
import { signature } from "./support.js";

export const VERSION_1 = new URL("version-1.image", import.meta.url);

export const readVersion1 = () => readFileSync(VERSION_1);

const BASE = `
  void note(const char *); int atexit(void (*)(void));
  int total = 5;
  _Thread_local int mine = 7;
  static void fini(void) { note("-base"); }
  __attribute__((constructor)) static void init(void) { note("+base"); atexit(fini); }
  int add(int amount) { return (total += amount) + mine++; }`;

const PLUGIN = `
  #define WASI(name) __attribute__((import_module("wasi_snapshot_preview1"), import_name(#name)))
  struct piece { char *start; int size; };
  WASI(path_open) int path_open(int, int, const char *, int, int, long long, long long, int, int *);
  WASI(fd_read) int fd_read(int, struct piece *, int, int *);
  void note(const char *); int add(int), twice(int), later(void), atexit(void (*)(void));
  __attribute__((weak)) int absent(void);
  extern int total;
  static int (*pointers[])(int) = { add, twice }, fd;
  static void fini(void) { note("-plugin"); }
  __attribute__((constructor)) static void init(void) { note("+plugin"); atexit(fini); }
  int through(int which, int value) { return pointers[which](value) + (absent ? 1000 : 0); }
  int read_total(void) { return total; }
  int call_later(void) { return later(); }
  int open_notes(void) { return path_open(3, 0, "notes/a.txt", 11, 0, 2, 0, 0, &fd); }
  int next_byte(void) { char byte; int size; fd_read(fd, &(struct piece){ &byte, 1 }, 1, &size); return byte; }`;

const ORDINARY = `(module
  (memory 1 2) (table 1 4 funcref) (elem (i32.const 0) $step) (data (i32.const 0) "\\03")
  (global $wide (mut i64) (i64.const 0)) (global $real (mut f64) (f64.const 0))
  (func $step (export "step") (result i32)
    (global.set $wide (i64.add (global.get $wide) (i64.const 0x100000001)))
    (global.set $real (f64.add (global.get $real) (f64.const 1.5)))
    (i32.store (i32.const 0) (i32.mul (i32.load (i32.const 0)) (i32.const 3)))
    (i32.add (i32.wrap_i64 (i64.shr_u (global.get $wide) (i64.const 28)))
             (i32.add (i32.trunc_f64_s (global.get $real)) (i32.load (i32.const 0))))))`;

export const SIGNATURES = {
  through: signature("i32", "i32", "i32"),
  read_total: signature("i32"),
  call_later: signature("i32"),
  open_notes: signature("i32"),
  next_byte: signature("i32"),
};

const [DEFERRED, NEEDED] = [2, 5];

/** Adds an `rtld.dynamic` section with these records. */
export const withDynamic = (bytes, ...records) =>
  Buffer.concat([bytes, Uint8Array.from(section(0, text("rtld.dynamic").concat(1, ...records)))]);

/** The records that add a dependency, which is loaded at the first call of one function. */
export const deferring = (file, name) => [
  section(NEEDED, vector([text(file)])),
  section(DEFERRED, [...text(file), ...vector([text(name)])]),
];

export const LATER = { "/lib/liblater.so": generateObject({ functions: { later: 77 } }) };

export const importsFor = (notes) => ({
  env: {
    note: hostFunction(signature("void", "string"), (line) => void notes.push(line)),
    twice: (value) => 2 * value,
  },
});

export async function makeVersion1(ws) {
  await ws.library("libbase.so", BASE, { tls: true });
  await ws.library("plugin.so", PLUGIN, { needs: ["libbase.so"] });
  await ws.wat("ordinary.wasm", ORDINARY);
  const linker = await createLinker({
    restorable: true,
    stackSize: 65536,
    limits: { table: 65536 },
    libraryPath: ["/lib"],
    files: {
      "/lib/libbase.so": ws.bytes("libbase.so"),
      "/lib/plugin.so": withDynamic(ws.bytes("plugin.so"), ...deferring("liblater.so", "later")),
      "/lib/ordinary.wasm": ws.bytes("ordinary.wasm"),
    },
    fs: { "/notes/a.txt": "abc" },
    imports: importsFor([]),
  });
  const plugin = linker.bind(await linker.dlopen("plugin.so", RTLD_LAZY | RTLD_GLOBAL), SIGNATURES);
  linker.dlsym(await linker.dlopen("/lib/ordinary.wasm"), "step", signature("i32"))();
  await linker.dlmopen(LM_ID_NEWLM, "libbase.so");
  linker.callback(signature("void"), () => {}).dispose();
  plugin.through(0, 10);
  plugin.open_notes();
  plugin.next_byte();
  return linker.dump();
}
