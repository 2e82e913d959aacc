// A main module in miniature, which makes Emscripten's system calls itself. The real ones are in test-outside/.
const SOURCE = `
  #define WASI(name) __attribute__((import_module("wasi_snapshot_preview1"), import_name(#name))) int name
  struct iovec { const void *base; int size; };
  WASI(fd_write)(int, struct iovec *, int, int *);
  WASI(fd_read)(int, struct iovec *, int, int *);
  int __syscall_openat(int, const char *, int, ...), __syscall_chdir(const char *), __syscall_pipe(int *);
  int __syscall_stat64(const char *, void *), __syscall_socket(int, int, int, int, int, int);
  int emscripten_asm_const_int(const char *, const char *, void *);
  void _gmtime_js(long long, int *), glClear(int), exit(int);
  int *_emscripten_stack_restore(void) { return 0; }
  static int ends[2];

  int put(int fd, const char *text, int size) { int done; return -fd_write(fd, &(struct iovec){text, size}, 1, &done) ?: done; }
  int get(int fd) { char byte; int done; return -fd_read(fd, &(struct iovec){&byte, 1}, 1, &done) ?: done ? byte : 0; }
  int open(const char *path, int flags) { return __syscall_openat(-100, path, flags, 0644); }
  int enter(const char *path) { return __syscall_chdir(path); }
  int pipe(void) { return __syscall_pipe(ends) ?: ends[0]; }
  int size(const char *path) { long long status[12]; return __syscall_stat64(path, status) ?: status[3]; }
  int year(long long time) { int tm[11]; _gmtime_js(time, tm); return 1900 + tm[5]; }
  int connect(void) { return __syscall_socket(2, 1, 0, 0, 0, 0); }
  void draw(void) { glClear(0); }
  int script(const char *text) { return emscripten_asm_const_int("{ return UTF8ToString($0).length + HEAPU8[$0]; }", "p", &text); }

  int __main_argc_argv(int argc, char **argv) {
    put(open("/tmp/out", 0101), "written", 7);
    put(1, "printed\\n", 8);
    exit(size("/tmp/out"));
  }`;

const of = (...parameters) => ({ parameters, result: "i32" });

export const MAIN_MODULE = {
  put: of("i32", "string", "i32"),
  get: of("i32"),
  open: of("string", "i32"),
  enter: of("string"),
  pipe: of(),
  size: of("string"),
  year: of("i64"),
  connect: of(),
  script: of("string"),
  draw: { parameters: [], result: "void" },
};

export const buildMainModule = (ws) =>
  ws.program("main.wasm", SOURCE, { target: "emscripten", flags: ["-fno-builtin", "-Wno-return-type"] });
