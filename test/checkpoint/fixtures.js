// Guests with every kind of state that a checkpoint has to hold.
import { createHash } from "node:crypto";
import { RTLD_DI_LINKMAP, RTLD_SELF } from "wasm-rtld";

const signature = (result, ...parameters) => ({ parameters, result });

const STATEFUL = `
  #include <dlfcn.h>
  #include <fcntl.h>
  #include <stdio.h>
  #include <stdlib.h>
  #include <string.h>
  #include <sys/stat.h>
  #include <unistd.h>
  void began(void); int absent(void);
  static int count = 10;
  __attribute__((constructor)) static void init(void) { began(); }
  int next(void) { return ++count; }
  char *remember(const char *text, int size) { return strcpy(malloc(size + strlen(text) + 1), text); }
  int pages(void) { return __builtin_wasm_memory_size(0); }
  int create(const char *path) { return open(path, O_RDWR | O_CREAT); }
  int put(int fd, const char *text) { return write(fd, text, strlen(text)); }
  int get(int fd) { unsigned char byte; int n = read(fd, &byte, 1); return n > 0 ? byte : n; }
  int rewind_to(int fd, int position) { return lseek(fd, position, SEEK_SET); }
  int shut(int fd) { return close(fd); }
  int erase(const char *path) { return remove(path); }
  int move(const char *from, const char *to) { return mkdir("/d", 0777), rename(from, to); }
  void *load(const char *name) { return dlopen(name, RTLD_LAZY | RTLD_GLOBAL); }
  int invoke(int (*f)(void)) { return f(); }
  const char *problem(void) { return dlerror(); }
  void trap(void) { count++; __builtin_trap(); }
  void quit(void) { count++; exit(3); }
  void die(void) { count++; absent(); }
  void hang(void) { for (;;) ++*(volatile int *)&count; }`;

export const STATEFUL_SIGNATURES = {
  next: signature("i32"),
  remember: signature("pointer", "string", "i32"),
  pages: signature("i32"),
  create: signature("i32", "string"),
  put: signature("i32", "i32", "string"),
  get: signature("i32", "i32"),
  rewind_to: signature("i32", "i32", "i32"),
  shut: signature("i32", "i32"),
  erase: signature("i32", "string"),
  move: signature("i32", "string", "string"),
  load: signature("pointer", "string"),
  invoke: signature("i32", "pointer"),
  problem: signature("string"),
  trap: signature("void"),
  quit: signature("void"),
  die: signature("void"),
  hang: signature("void"),
};

/** Its state is in globals, a memory, a table and a dropped segment, none of which it exports. */
const ORDINARY = `(module
  (import "env" "began" (func $began))
  (memory 1 8) (table 1 9 funcref) (elem (i32.const 0) $step) (data (i32.const 0) "\\07")
  (global $small (mut i32) (i32.const 1)) (global $wide (mut i64) (i64.const 0)) (global $real (mut f64) (f64.const 0))
  (func $start (call $began) (global.set $small (i32.const 100))) (start $start)
  (func $step (export "step") (result i32)
    (global.set $small (i32.add (global.get $small) (i32.const 1)))
    (global.set $wide (i64.add (global.get $wide) (i64.const 0x100000001)))
    (global.set $real (f64.add (global.get $real) (f64.const 1.5)))
    (i32.store (i32.const 0) (i32.mul (i32.load (i32.const 0)) (i32.const 3)))
    (drop (memory.grow (i32.const 1))) (drop (table.grow 0 (ref.null func) (i32.const 1)))
    (i32.add (i32.add (i32.add (global.get $small) (i32.wrap_i64 (i64.shr_u (global.get $wide) (i64.const 20))))
                      (i32.add (i32.trunc_f64_s (global.get $real)) (i32.load (i32.const 0))))
             (i32.add (memory.size) (table.size 0))))
  (func (export "rewire") (table.set 0 (i32.const 0) (ref.null func))))`;

export const PLUGINS = ["a.so", "b.so", "ordinary.wasm"];

export async function buildGuests(ws) {
  await ws.library("stateful.so", STATEFUL, { libc: true, flags: ["-fno-builtin"] });
  const plugin = (start) => `
    void began(void); int next(void); int atexit(void (*)(void));
    static int own = ${start};
    static void parting(void) { next(); }
    __attribute__((constructor)) static void init(void) { began(); atexit(parting); }
    int step(void) { return own += next(); }`;
  await ws.library("a.so", plugin(1000));
  await ws.library("b.so", plugin(2000), { needs: ["a.so"] });
  await ws.wat("ordinary.wasm", ORDINARY);
}

/** All that the host can see without changing anything, except some ranges of memory. */
export async function appearanceOf(box, guest, paths, ignored = []) {
  const names = [];
  for (let map = await box.dlinfo(RTLD_SELF, RTLD_DI_LINKMAP); map; map = map.next)
    names.push([map.name, map.addr]);
  const bytes = await box.readBytes(1, ((await guest.pages()) << 16) - 1);
  for (const [start, end] of ignored) bytes.fill(0, start - 1, end - 1);
  return {
    names,
    usage: { ...(await box.usage()), fuel: 0 },
    memory: `${bytes.length} ${createHash("sha256").update(bytes).digest("hex")}`,
    files: await Promise.all(paths.map((path) => box.readFile(path))),
  };
}
