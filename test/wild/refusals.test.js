import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { failure, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import { installed } from "../support/tree-sitter.js";

const ws = workspace();
const SOURCE = "int count = 1; int next(void) { return ++count; }";

const file = (contents) => () => ws.write("object", contents);
const native = (platform) => () => installed(`tree-sitter-json/prebuilds/${platform}/tree-sitter-json.node`);
const grammar = readFileSync(installed("tree-sitter-json/tree-sitter-json.wasm"));
/** As wasm-strip leaves it. Its first section is dylink.0, whose size fits in a byte. */
const stripped = Buffer.concat([grammar.subarray(0, 8), grammar.subarray(10 + grammar[9])]);
const memory64 = () => ws.library("object", SOURCE, { flags: ["--target=wasm64-unknown-emscripten"] });
const fixed = () => ws.program("object", `${SOURCE} int main(void) {}`, { fixed: true });
const tls =
  (...flags) =>
  () =>
    ws.library("object", `static _Thread_local ${SOURCE}`, {
      flags: ["-matomics", "-mbulk-memory", ...flags],
    });

test.each([
  ["memory64", memory64, "UNSUPPORTED", /memory64: build it for wasm32/],
  ["a component", file(Buffer.from("0061736d0d000100", "hex")), "UNSUPPORTED", /component.*wasm32-wasip1/],
  ["an object file", () => ws.plain("object", SOURCE, ["-c"]), "BAD_OBJECT", /\(\.o\).*cc -shared/],
  ["a static archive", file("!<arch>\n"), "BAD_OBJECT", /static archive.*cc -shared/],
  ["an ELF library", native("linux-x64"), "BAD_OBJECT", /native ELF.*cc -shared/],
  ["a Mach-O library", native("darwin-arm64"), "BAD_OBJECT", /native Mach-O.*cc -shared/],
  ["a DLL", native("win32-x64"), "BAD_OBJECT", /native Windows.*cc -shared/],
  ["a gzip file", file(gzipSync(grammar)), "BAD_OBJECT", /gzip file: decompress it/],
  ["a Git LFS pointer", file("version https://git-lfs.github.com/spec/v1\n"), "BAD_OBJECT", /git lfs pull/],
  ["an empty file", file(""), "BAD_OBJECT", /empty: check the build/],
  ["WebAssembly text", file("(module)"), "BAD_OBJECT", /text: assemble it/],
  ["a web page", file("<!doctype html>"), "BAD_OBJECT", /HTML/],
  ["half a download", file(grammar.subarray(0, 3000)), "BAD_OBJECT", /truncated/],
  ["an object without its dylink.0", file(stripped), "BAD_OBJECT", /lost its dylink.0.*do not strip/],
  ["a fixed-address program", fixed, "BAD_OBJECT", /pass it as `program`/],
  ["TLS that has no base", tls(), "UNSUPPORTED", /thread-local.*cc -pthread/],
  ["the same, stripped", tls("-s"), "UNSUPPORTED", /thread-local.*cc -pthread/],
])("%s is named for what it is", async (_, make, code, advice) => {
  const { linker } = await start(ws);
  const path = await make();
  const error = await failure(linker.dlopen(path));
  expect(error.message).toContain(path);
  expect(error.message).toMatch(advice);
  expect(error.code).toBe(code);
});
