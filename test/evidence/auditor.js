// One auditor for glibc's LD_AUDIT and for ours, and the differences that docs/auditing.md lists.

/** It reports on the driver and the numbered objects, and not on either system's own libraries. */
export const AUDITOR = String.raw`
  #define _GNU_SOURCE
  #include <link.h>
  #include <stdio.h>
  #include <string.h>
  #define SAY(...) (printf("audit " __VA_ARGS__), fflush(stdout))
  unsigned la_version(unsigned version) { return version; }
  unsigned la_objopen(struct link_map *map, Lmid_t lmid, uintptr_t *cookie) {
    const char *name = map->l_prev || lmid != LM_ID_BASE ? strstr(map->l_name, "/object") : "/driver";
    *cookie = (uintptr_t)name;
    if (name) SAY("open %s\n", name);
    return name ? LA_FLG_BINDTO | LA_FLG_BINDFROM : 0;
  }
  unsigned la_objclose(uintptr_t *cookie) {
    if (*cookie) SAY("close %s\n", (char *)*cookie);
    return 0;
  }
  void la_preinit(uintptr_t *cookie) { SAY("preinit %s\n", (char *)*cookie); }
  #ifdef __wasm__
  uintptr_t la_symbind32(Elf32_Sym *symbol, unsigned index, uintptr_t *from, uintptr_t *to, unsigned *flags) {
    const char *name = (const char *)symbol->st_name;
  #else
  #if __ELF_NATIVE_CLASS == 64
  #define la_symbind32 la_symbind64
  #endif
  uintptr_t la_symbind32(ElfW(Sym) *symbol, unsigned index, uintptr_t *from, uintptr_t *to, unsigned *flags, const char *name) {
  #endif
    if (*from && *to) SAY("%s %s %s %s\n", *flags & LA_SYMB_DLSYM ? "dlsym" : "bind", name, (char *)*from, (char *)*to);
    return symbol->st_value;
  }`;

/** What the auditor has heard at each step of a transcript, without the listed differences. */
export function heardIn(transcript) {
  return transcript.split("> ").map((step) => {
    const heard = (kind) => step.match(new RegExp(`(?<=^audit )${kind} .*`, "gm")) ?? [];
    const [command] = step.match(/^\w+$/m) ?? [];
    // glibc reports each object as it maps it, and so reports those of a load that then fails.
    if (/^refused$/m.test(step)) return { command };
    // The objects only take the address of `common`, and glibc does not report addresses.
    const calls = heard("bind").filter((line) => !line.startsWith("bind common "));
    return {
      command,
      opened: [...heard("open"), ...heard("preinit")],
      bound: [...calls, ...heard("dlsym")].sort(),
      closed: heard("close").sort(),
    };
  });
}
