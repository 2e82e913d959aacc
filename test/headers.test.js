import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import * as constants from "../abi/constants.ts";
import { workspace } from "./support/toolchain.js";

const FROM_LIBC = ["PATH_MAX", "SIGKILL"];
const HANDLES = ["RTLD_NEXT", "RTLD_DEFAULT", "RTLD_SELF", "RTLD_PROBE"];
const EXPECTED = Object.fromEntries(Object.entries(constants).filter(([name]) => !FROM_LIBC.includes(name)));
const NAMES = Object.keys(EXPECTED);
const STRICT = ["-Wall", "-Wextra", "-Wpedantic", "-Werror"];

/** Each struct's size and its fields in order. A field takes 4 bytes unless it says otherwise. */
const LAYOUTS = [
  ["Link_map", 24, "l_addr l_name l_ld l_next l_prev l_refname"],
  ["Dl_serpath_t", 8, "dls_name dls_flags"],
  ["Dl_serinfo_t", 16, "dls_size dls_cnt dls_serpath:8"],
  ["Dl_mapinfo_t", 12, "dlm_maps dlm_acnt dlm_rcnt"],
  ["mmapobj_result_t", 24, "mr_addr mr_msize mr_fsize mr_offset mr_prot mr_flags"],
  ["Dl_argsinfo_t", 16, "dla_argc dla_argv dla_envp dla_auxv"],
  ["Dl_definfo_t", 8, "dld_refname dld_depname"],
  ["Dl_info_t", 16, "dli_fname dli_fbase dli_sname dli_saddr"],
  ["auxv_t", 8, "a_type a_un"],
  ["ElfW(Dyn)", 8, "d_tag d_un"],
  ["ElfW(Sym)", 16, "st_name st_value st_size st_info:1 st_other:1 st_shndx:2"],
  ["ElfW(Phdr)", 32, "p_type p_offset p_vaddr p_paddr p_filesz p_memsz p_flags p_align"],
  [
    "struct dl_phdr_info",
    40,
    "dlpi_addr dlpi_name dlpi_phdr dlpi_phnum:2 padding:2 dlpi_adds:8 dlpi_subs:8 dlpi_tls_modid dlpi_tls_data",
  ],
];

const ws = workspace();
const includes = (...headers) => headers.map((header) => `#include <${header}>\n`).join("");

function functionImports(path) {
  const imports = WebAssembly.Module.imports(new WebAssembly.Module(readFileSync(path)));
  return imports.filter(({ kind }) => kind === "function").map(({ name }) => name);
}

function layoutAssertions([type, size, fields]) {
  const conditions = [`sizeof(${type}) == ${size}`];
  let offset = 0;
  for (const field of fields.split(" ")) {
    const [name, width = 4] = field.split(":");
    if (name !== "padding") {
      conditions.push(
        `offsetof(${type}, ${name}) == ${offset}`,
        `sizeof(((${type} *)0)->${name}) == ${width}`,
      );
    }
    offset += Number(width);
  }
  return conditions.map((condition) => `_Static_assert(${condition}, "");\n`).join("");
}

test("the headers give every constant the value that the linker uses", async () => {
  const getters = NAMES.map((name) => `long get_${name}(void) { return (long)${name}; }`);
  await ws.library("constants.so", includes("link.h") + getters.join("\n"));
  const memory = new WebAssembly.Memory({ initial: 1 });
  const { instance } = await WebAssembly.instantiate(ws.bytes("constants.so"), {
    env: { memory, __memory_base: 0, __table_base: 0 },
  });
  const values = Object.fromEntries(NAMES.map((name) => [name, instance.exports[`get_${name}`]()]));
  expect(values).toEqual(EXPECTED);
});

test("the structs have the Solaris layouts", async () => {
  const source = includes("link.h") + LAYOUTS.map(layoutAssertions).join("");
  await expect(ws.library("layouts.so", source)).resolves.toBe(ws.path("layouts.so"));
  const wrong = includes("link.h") + layoutAssertions(["Link_map", 24, "l_name l_addr"]);
  await expect(ws.library("wrong.so", wrong)).rejects.toThrow("static assertion failed");
});

describe.each([
  ["C", {}],
  ["C89", { flags: ["-std=c89"] }],
  ["C++", { cxx: true }],
  ["C for Emscripten", { target: "emscripten" }],
])("in %s", (_, options) => {
  const build = (source) =>
    ws.library("user.so", source, { ...options, flags: [...STRICT, ...(options.flags ?? [])] });

  test("dlfcn.h stands alone", async () => {
    const path = await build(`${includes("dlfcn.h")}
      int use(void) {
        Dl_info info;
        void *extra, *handles[] = { ${HANDLES} };
        return dlclose(dlopen(dlerror(), RTLD_NOW)) + dlinfo(dlmopen(LM_ID_NEWLM, "a", RTLD_NOW), 1, handles)
          + dladdr(dlsym(RTLD_NEXT, "b"), &info) + dladdr1(handles, &info, &extra, RTLD_DL_SYMENT);
      }`);
    expect(functionImports(path).sort().join(" ")).toBe(
      "dladdr dladdr1 dlclose dlerror dlinfo dlmopen dlopen dlsym",
    );
  });

  test("link.h stands alone", async () => {
    const path = await build(`${includes("link.h")} int use(void) { return dl_iterate_phdr(NULL, NULL); }`);
    expect(functionImports(path)).toEqual(["dl_iterate_phdr"]);
  });
});

test.each([
  ["dlfcn.h", "link.h", "limits.h", "sys/mman.h", "sys/types.h"],
  ["sys/types.h", "sys/mman.h", "limits.h", "link.h", "dlfcn.h"],
])("they agree with libc's headers when %s comes first", async (...headers) => {
  const source = `${includes(...headers)}
    _Static_assert(PATH_MAX >= ${constants.PATH_MAX}, "room for RTLD_DI_ORIGIN");
    char origin[PATH_MAX];
    int use(void) { return dlinfo(RTLD_SELF, RTLD_DI_ORIGIN, origin) + PROT_READ; }`;
  const flags = ["-D_WASI_EMULATED_MMAN", "-D_GNU_SOURCE", "-Wsystem-headers", "-Werror=macro-redefined"];
  expect(functionImports(await ws.library("synopsis.so", source, { flags }))).toEqual(["dlinfo"]);
});
