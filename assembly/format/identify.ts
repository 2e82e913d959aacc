import { Code } from "../../abi/protocol";
import { fail } from "../support/failure";
import { hex } from "../support/text";
import { newWindow } from "./reader";

/** Checks the first bytes of a file. If it is not a core wasm module, the failure says what it is instead. */
export function checkHeader(size: u32): bool {
  if (size == 0) return fail(Code.BadObject, "the file is empty: check the build or download that made it");
  // The window is zeroed beyond a short file.
  const start = newWindow().load(0, size).pointer;
  const magic = bswap(load<u32>(start));
  if (magic != 0x0061736d) return fail(Code.BadObject, describeForeign(magic, start));
  if (size < 8) return fail(Code.BadObject, "the file is truncated");
  const version = load<u32>(start, 4);
  if (version == 1) return true;
  if (version >> 16 == 1) {
    return fail(
      Code.Unsupported,
      "it is a WebAssembly component, not a core module: build for wasm32-wasip1 rather than wasip2",
    );
  }
  return fail(Code.BadObject, "unknown WebAssembly version " + hex(version));
}

function describeForeign(magic: u32, start: usize): string {
  const rebuild = " binary, not WebAssembly: rebuild it with `wasm-rtld cc -shared`";
  if (magic == 0x7f454c46) return "it is a native ELF" + rebuild;
  if (magic == 0xcffaedfe || magic == 0xcafebabe) return "it is a native Mach-O" + rebuild;
  if (magic >> 16 == 0x4d5a) return "it is a native Windows" + rebuild;
  if (magic >> 16 == 0x1f8b)
    return "it is a gzip file: decompress it, or serve it with Content-Encoding: gzip";
  const text = String.UTF8.decodeUnsafe(start, 24);
  if (text.startsWith("version https://git-lfs")) return "it is a Git LFS pointer: run `git lfs pull`";
  if (text.startsWith("!<arch>")) return "it is a static archive: link it with `wasm-rtld cc -shared`";
  if (text.startsWith("(module")) return "it is WebAssembly text: assemble it with wat2wasm";
  if (text.startsWith("<")) return "it is an HTML or XML page, not WebAssembly";
  return "it is not a WebAssembly module: it starts with " + hex(magic);
}
