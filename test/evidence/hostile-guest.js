// The C source of a guest that calls every dl* and WASI function with odd arguments, as a seed decides.
// The host may write wherever the guest points it, so the odd pointers keep clear of the guest's own state.

/** A letter for each argument: see `ARGUMENTS`. */
const WASI = `
  args_get:pp args_sizes_get:pp environ_get:pp environ_sizes_get:pp clock_res_get:ip clock_time_get:iIp
  fd_advise:dIIi fd_allocate:dII fd_close:c fd_datasync:d fd_fdstat_get:dp fd_fdstat_set_flags:di
  fd_fdstat_set_rights:cII fd_filestat_get:dp fd_filestat_set_size:dI fd_filestat_set_times:dIIi fd_pread:dvIp
  fd_prestat_get:dp fd_prestat_dir_name:db fd_pwrite:dvIp fd_read:dvp fd_readdir:DbIp fd_renumber:cc fd_seek:dIip
  fd_sync:d fd_tell:dp fd_write:dvp path_create_directory:Ds path_filestat_get:Disp path_filestat_set_times:DisIIi
  path_link:DisDs path_open:DisiIIip path_readlink:Dsbp path_remove_directory:Ds path_rename:DsDs path_symlink:sDs
  path_unlink_file:Ds poll_oneoff:wpip proc_raise:i sched_yield: random_get:b sock_accept:dip sock_recv:dvipp
  sock_send:dvip sock_shutdown:di`
  .trim()
  .split(/\s+/)
  .map((entry) => entry.split(":"));

export const WASI_NAMES = WASI.map(([name]) => name);

const ARGUMENTS = {
  d: ["descriptor()"],
  // The root stays open, or no path would lead anywhere after the first few calls.
  c: ["not_root(descriptor())"],
  D: ["below(8) ? 3 : descriptor()"],
  p: ["pointer(scratch)"],
  b: ["pointer(scratch)", "size()"],
  s: ["path()", "path_size()"],
  v: ["iovecs()", "number()"],
  w: ["subscriptions()"],
  i: ["number()"],
  I: ["wide()"],
};

function wasiCase([name, letters], index) {
  const values = [...letters].flatMap((letter) => ARGUMENTS[letter]);
  const types = values.map((value) => (value === "wide()" ? "long long" : "unsigned"));
  return `case ${index}: {
    __attribute__((import_module("wasi_snapshot_preview1"), import_name("${name}"))) int ${name}(${types.join() || "void"});
    tally[${index}][${name}(${values}) != 0]++;
    break;
  }`;
}

export const DL_NAMES = [
  "dlopen",
  "dlmopen",
  "dlsym",
  "dlclose",
  "dlinfo",
  "dladdr",
  "dladdr1",
  "dl_iterate_phdr",
];

/** `names` are those that it tries to open, whole and spliced. */
export const hostileSource = (names) => String.raw`
  #include <dlfcn.h>
  #include <link.h>
  #define COUNT(array) (sizeof array / sizeof *array)
  #define PICK(...) ({ const unsigned items[] = {__VA_ARGS__}; items[below(COUNT(items))]; })
  #define ADDRESS(pointer) ((unsigned)(pointer))
  #define END (__builtin_wasm_memory_size(0) << 16)

  static const char *const NAMES[] = {${names.map((name) => JSON.stringify(name))}};
  static const char *const PATHS[] = {"a", "b", "a/b", "a/b/c", "given", ".", "..", "../../a", "/", "a/", "", "\xff",
    "link", "link/", "link/notes", "door", "door/", "door/notes", "../secret", "../secret/notes", "a/../../secret/new"};
  static const char *const SYMBOLS[] = {"assault", "value", "dlopen", "", "\1\n%s", "\xc0\x80"};
  static unsigned state, digest, handles[16], chosen_size, (*tally)[2];
  // WASI's answers include the time, so they go apart from what the linker reads.
  static char scratch[1 << 18], answers[1 << 16], text[1 << 16];

  static unsigned below(unsigned bound) {
    state = state * 1664525 + 1013904223;
    return (state >> 8) % bound;
  }
  static unsigned number(void) { return below(4) ? below(4) : PICK(below(20), 1024, 1025, 65536, 1u << 31, -1); }
  static long long wide(void) { return below(2) ? PICK(0, 1, 100, 1 << 22) : -1ull >> PICK(0, 1, 11, 32, 34); }
  static unsigned size(void) { return below(4) ? below(100) : PICK(65536, END, END + 1, 1u << 31, -1); }
  static unsigned descriptor(void) { return below(8) ? PICK(3, 4, 5, below(8), below(32)) : PICK(1023, 1024, 1u << 31, -1); }
  static unsigned not_root(unsigned fd) { return fd == 3 ? 4 : fd; }
  static unsigned pointer(char *area) {
    if (below(4)) return ADDRESS(area + below(4096));
    for (int i = 1; i <= 8; i++) ((volatile char *)END)[-i] = 'x';
    return PICK(END - 1, END - 4, END - 7, END, END + 1, 1u << 31, -4, -1);
  }
  static unsigned path(void) {
    if (!below(8)) return chosen_size = size(), pointer(scratch);
    const char *chosen = PATHS[below(COUNT(PATHS))];
    for (chosen_size = 0; ((volatile char *)chosen)[chosen_size];) chosen_size++;
    return ADDRESS(chosen);
  }
  static unsigned path_size(void) { return chosen_size; }
  static unsigned iovecs(void) {
    static unsigned list[2050];
    for (int i = 0; i < 8; i += 2) list[i] = pointer(scratch), list[i + 1] = size();
    return below(8) ? ADDRESS(list) : PICK(END - 4, END, -8);
  }
  // The first is always due, so that no call sleeps.
  static unsigned subscriptions(void) {
    static unsigned list[12 * 1025];
    for (int i = 12; i < 48; i++) list[i] = number();
    return below(8) ? ADDRESS(list) : PICK(END - 4, END, -48);
  }

  static char *append(char *to, const char *from) { while (*from) *to++ = *from++; return to; }
  static void *name(const char *const *list, unsigned count) {
    if (!below(8)) return (void *)(below(4) ? pointer(answers) : 0);
    char *end = text;
    if (!below(6)) for (unsigned left = PICK(1, 4000, 5000, 60000), c = PICK('/', '.', '$', 1, 255); left--;) *(volatile char *)end++ = c;
    if (!below(4)) end = append(append(end, list[below(count)]), below(2) ? "/../" : "/");
    *append(end, list[below(count)]) = 0;
    return text;
  }
  #define NAME name(NAMES, COUNT(NAMES))
  static void *handle(void) { return (void *)(below(3) ? handles[below(16)] + !below(8) : PICK(0, -1, -2, -3, -4, -5, 1)); }
  static int mode(void) { return below(8) ? PICK(1, 2) | PICK(0, 0, 4, 0x100, 0x200, 0x400, 0x800, 0x2000) : number(); }
  static int visit(struct dl_phdr_info *info, size_t size, void *data) { return dlclose(handle()), !below(4); }
  static unsigned keep(void *opened) {
    unsigned *slot = &handles[below(16)];
    if (opened) dlclose((void *)*slot), *slot = ADDRESS(opened);
    return ADDRESS(opened);
  }

  static int call_linker(unsigned which) {
    void *answer = (void *)(below(16) ? pointer(answers) : 0);
    void *address = (void *)PICK(pointer(answers), number(), ADDRESS(visit));
    switch (which) {
    case 0: return keep(dlopen(NAME, mode()));
    case 1: return keep(dlmopen(PICK(LM_ID_NEWLM, LM_ID_NEWLM, number()), NAME, mode()));
    case 2: return ADDRESS(dlsym(handle(), name(SYMBOLS, COUNT(SYMBOLS))));
    case 3: return !dlclose(handle());
    case 4: return !dlinfo(handle(), below(20), answer);
    case 5: return dladdr(address, answer);
    case 6: return dladdr1(address, answer, (void **)pointer(answers), number());
    default: return dl_iterate_phdr((void *)PICK(ADDRESS(visit), 0, 1000, -1), answer) >= 0;
    }
  }

  // Chance alone would seldom leave a file open for writing, or make a link.
  __attribute__((import_module("wasi_snapshot_preview1"), import_name("path_open")))
  int open_file(int, int, const char *, int, int, long long, long long, int, void *);
  __attribute__((import_module("wasi_snapshot_preview1"), import_name("path_symlink")))
  int make_link(const char *, int, int, const char *, int);

  static int has_seen_secret(void) {
    for (const char *at = scratch; at < scratch + 4200; at++)
      if (at[0] == 'p' && at[1] == 'a' && at[2] == 's' && at[3] == 's') return 1;
    return 0;
  }

  // Counts each function's successes and failures, and gives a digest of all that the linker has said.
  unsigned assault(unsigned seed, unsigned calls, unsigned counts[][2]) {
    state = seed, tally = counts;
    while (calls--) {
      unsigned which = below(2) ? below(${WASI.length}) : ${WASI.length} + below(${DL_NAMES.length});
      if (!below(100)) open_file(3, 0, "b", 1, 1, -1, -1, 0, scratch);
      if (!below(100)) make_link("../secret", 9, 3, "link", 4);
      digest += has_seen_secret();
      switch (which) {
      ${WASI.map(wasiCase).join("\n")}
      default: {
        unsigned result = call_linker(which - ${WASI.length});
        tally[which][!result]++;
        digest = digest * 31 + result;
        for (const char *error = dlerror(); error && *error;) digest = digest * 31 + *error++;
      }
      }
    }
    return digest;
  }`;
