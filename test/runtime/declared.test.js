import { readdirSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { ROOT } from "../support/package.js";
import { cli, run } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import { compilers } from "./support.js";

const ws = workspace();
const { cc } = compilers(ws);

/** These are the compiler's own, or are wasi-libc's internals. None has an address. */
const NO_FUNCTION = /^(__|alloca$|(_|sig)?(set|long)jmp$)/;

function headersIn(directory) {
  return readdirSync(directory, { recursive: true })
    .map((name) => name.replaceAll("\\", "/"))
    .filter((name) => name.endsWith(".h") && !/^(__|bits\/)/.test(name));
}

let includes;
let declared;
beforeAll(() => {
  const clang = (...args) => cli(["cc", "-w", ...args], { cwd: ws.dir, maxBuffer: 1 << 26 }).stdout;
  const [sysroot] = /(?<=")[^"\n]*wasm32-wasip1(?=\/ctype\.h")/.exec(
    clang("-E", ws.write("one.c", "#include <ctype.h>")),
  );
  const headers = [sysroot, join(ROOT, "dist/include")].flatMap(headersIn);
  includes = `#define _GNU_SOURCE\n${headers.map((name) => `#include <${name}>\n`).join("")}`;
  const tree = clang("-fsyntax-only", "-Xclang", "-ast-dump", ws.write("all.c", includes));
  const names = [...tree.matchAll(/^.-FunctionDecl [^']* (\w+) '/gm)].map(([, name]) => name);
  declared = [...new Set(names)].filter((name) => !NO_FUNCTION.test(name));
});

test.each([
  ["position-independent", "", [false, true]],
  ["fixed-address", "-no-pie", [false]],
])(
  "every function that the headers declare links and binds in a %s program",
  async (kind, flags, threadings) => {
    expect(declared).toEqual(expect.arrayContaining(["printf", "sem_open", "mq_open", "msync"]));
    const source = `${includes}
    void *volatile functions[] = { ${declared.join(", ")} };
    int main(void) {
      for (size_t index = 0; index < sizeof functions / sizeof *functions; index++) if (!functions[index]) return 1;
      return flock(0, LOCK_EX) == -1 && errno == ENOSYS ? 7 : 2;
    }`;
    const program = cc(kind, source, `-w ${flags}`);
    for (const threads of threadings) expect((await run(ws, program, { threads })).status).toBe(7);
  },
);
