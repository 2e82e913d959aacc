// The whole libraries are the reference: a trimmed bundle must print what the same source prints with them.
import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import rtld from "wasm-rtld/esbuild";
import { bundleForNode } from "./support/esbuild.js";
import { ROOT } from "./support/package.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();

async function bundled(name, main, trimLibc) {
  const outdir = ws.path(`out-${name}-${Boolean(trimLibc)}`);
  const source = `import { createLinker } from "wasm-rtld";${main}`;
  await bundleForNode(ws, source, outdir, { plugins: [rtld({ trimLibc })] });
  const sizes = (stem) =>
    readdirSync(outdir)
      .filter((file) => file.startsWith(stem))
      .map((file) => statSync(join(outdir, file)).size);
  return {
    output: execFileSync(process.execPath, [join(outdir, "main.mjs")], {
      encoding: "utf8",
      input: "12 apples\n",
    }),
    sizeOf: (stem) => Math.min(...sizes(stem)),
  };
}

const C = {
  formats: `char a[200]; snprintf(a, 200, "%5d|%-6s|%#x|%e|%g|%Lf|%lld|%ls", 42, "ab", 255, 1e-7, 0.1, 2.5L, 1LL << 40, L"w"); puts(a);
    double d; sscanf("3.25 abc", "%lf %s", &d, a); printf("%f %s %f", d, a, strtod("0x1p-3", 0));`,
  input: `int n; char word[9]; scanf("%d %8s", &n, word); printf("%d %s", n, word);`,
  environment: `printf("%s ", getenv("A")); setenv("B", "c", 1); printf("%s", getenv("B"));`,
  files: `FILE *f = fopen("/in", "r"); char a[9] = ""; fgets(a, 9, f); printf("%s %d %s", a, !fopen("/no", "r"), strerror(errno));`,
  tables: `volatile double x = 2.5; printf("%.9f %.9f %.9f %.9f %d %d", pow(x, x), sin(x * 1e9), log(x), erf(x), (int)towupper(x * 0 + 0xe9), !!iswalpha(x * 0 + 0x4e00));
    time_t t = 1e9; char a[80]; strftime(a, 80, "%A %c", gmtime(&t)); printf("%s %ld", a, random());`,
  // A trimmed libc has other code for these. The values crowd round zero, the limits and the ties of rounding.
  "long doubles": `static const int FIELDS[] = { 0, 1, 112, 8191, 16270, 16383, 16400, 24575, 32766, 32767 };
    union { long double x; unsigned __int128 bits; } v[3];
    char a[80];
    for (int i = 0; i < 3000; i++) {
      for (int j = 0; j < 3; j++) {
        unsigned __int128 noise = random() % 2 ? -1 : 0;
        for (int k = random() % 3 * 3; k > 0; k--) noise = noise << 31 | random();
        int field = (FIELDS[random() % 10] + random() % 3 - 1) & 32767;
        v[j].bits = noise << random() % 128 >> 16 | (unsigned __int128)(random() % 2 << 15 | field) << 112;
      }
      printf("%La %La %La ", fdiml(v[0].x, v[1].x), fmal(v[0].x, v[1].x, v[2].x), scalbnl(v[2].x, random() % 200 - 100));
      snprintf(a, 80, "%.36Le", frexpl(v[0].x, (int[]){ 0 }) * i);
      printf("%s %La %a\\n", a, strtold(a, 0), (double)v[1].x);
    }`,
  patterns: `regex_t r; regmatch_t m[2]; regcomp(&r, "a([[:digit:]]+)b", REG_EXTENDED); regexec(&r, "xa123b", 2, m, 0);
    printf("%d %d %d", (int)m[1].rm_so, (int)m[1].rm_eo, fnmatch("*.[ch]", "x.c", 0));`,
};
const HEADERS = "errno fnmatch math regex stdio stdlib string time wchar wctype".split(" ");
const CXX = {
  exceptions: `#include <cstdio>
    #include <stdexcept>
    #include <string>
    #include <vector>
    extern "C" void work() {
      try { std::vector<int>().at(3); } catch (const std::logic_error &e) { printf("%s %s", e.what(), std::to_string(1.5).c_str()); }
    }`,
  streams: `#include <iomanip>
    #include <iostream>
    extern "C" void work() { int n; std::cin >> n; std::cout << std::setw(6) << n << ' ' << 2.5 << std::endl; }`,
};

async function compare(name, file) {
  const main = `import plugin from "./${file}";
    const linker = await createLinker({ env: { A: "b" }, fs: { "/in": "text" } });
    linker.dlsym(await linker.dlopen(plugin), "work", { parameters: [], result: "void" })();
    linker[Symbol.dispose]();`;
  const [whole, trimmed] = [await bundled(name, main, false), await bundled(name, main, true)];
  expect(whole.output).toMatch(/\w/);
  expect(trimmed.output).toBe(whole.output);
  return (stem) => trimmed.sizeOf(stem) / whole.sizeOf(stem);
}

describe("trimLibc", () => {
  test.each(Object.keys(C))("keeps what C needs for %s", async (name) => {
    ws.write(
      `${name}.c`,
      `${HEADERS.map((each) => `#include <${each}.h>\n`).join("")} void work(void) { ${C[name]} }`,
    );
    expect((await compare(name, `${name}.c`))("libc-")).toBeLessThan(0.25);
  });

  test.skipIf(!process.env.CI && !existsSync(join(ROOT, "dist/lib/libc++.so"))).each(Object.keys(CXX))(
    "keeps what C++ needs for %s",
    async (name) => {
      ws.write(`${name}.cpp`, CXX[name]);
      expect((await compare(name, `${name}.cpp`))("libcxx-")).toBeLessThan(0.75);
    },
  );

  test("keeps the function that one of Emscripten's names stands for", async () => {
    await ws.wat(
      "alias.so",
      `(module (import "env" "memory" (memory 0)) (import "env" "__memory_base" (global $base i32))
        (import "env" "siprintf" (func $print (param i32 i32 i32) (result i32)))
        (data (global.get $base) "four\\00")
        (func (export "value") (result i32)
          (call $print (i32.add (global.get $base) (i32.const 8)) (global.get $base) (i32.const 0))))`,
      { dylink: { memory: 16 } },
    );
    const main = `import plugin from "./alias.so";
      const linker = await createLinker({ preload: ["libc.so"] });
      console.log(linker.dlsym(await linker.dlopen(plugin), "value", { parameters: [], result: "i32" })());`;
    expect((await bundled("alias", main, true)).output).toBe("4\n");
  });
});
