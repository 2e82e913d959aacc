// Fills the default library directory with the shared objects of wasi-libc that come with Clang.
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";

const BLOCK = 512;
// libdl.so is left out: the linker itself answers to that name.
const WANTED = /^lib\/wasm32-wasip1\/(lib(?:c|setjmp|wasi-emulated-[\w-]+)\.so)$/;

export async function installLibraries(outDir) {
  const generated = dirname(createRequire(import.meta.url).resolve("@yowasp/clang"));
  const archivePath = join(generated, "llvm-resources.tar");
  const libraries = new Map();
  for (const { path, bytes } of tarEntries(await readFile(archivePath))) {
    const name = WANTED.exec(path)?.[1];
    if (name) libraries.set(name, bytes);
  }
  if (!libraries.has("libc.so")) throw new Error(`${archivePath} holds no libc.so`);

  const { version } = JSON.parse(await readFile(join(generated, "../package.json"), "utf8"));
  const files = [...libraries, ["NOTICE", notice([...libraries.keys()].sort(), version)]];
  await mkdir(outDir, { recursive: true });
  await Promise.all(files.map(([name, data]) => writeFile(join(outDir, name), data)));
}

/** Reads only the short name of each entry, which is all that the wanted ones have. */
function* tarEntries(archive) {
  const field = (start, length) => archive.toString("utf8", start, start + length).split("\0")[0];
  for (let offset = 0; offset < archive.length && archive[offset] !== 0; ) {
    const size = Number.parseInt(field(offset + 124, 12), 8);
    const start = offset + BLOCK;
    yield { path: field(offset, 100), bytes: archive.subarray(start, start + size) };
    offset = start + Math.ceil(size / BLOCK) * BLOCK;
  }
}

function notice(names, version) {
  return `These files are builds of wasi-libc, taken unchanged from the npm package
@yowasp/clang ${version}. The licence of wasm-rtld does not cover them.

${names.map((name) => `  ${name}`).join("\n")}

wasi-libc's authors offer it under three licences: Apache-2.0 WITH LLVM-exception,
Apache-2.0 and MIT. It has parts from other projects, which keep their own terms:

  musl        MIT           Rich Felker and the other musl contributors
  cloudlibc   BSD-2-Clause  Nuxi and contributors
  musl-fts    BSD-3-Clause  The Regents of the University of California
  dlmalloc    CC0-1.0       Doug Lea
  emmalloc    MIT           The Emscripten authors

The builds may also hold routines from LLVM's compiler-rt, which is under
Apache-2.0 WITH LLVM-exception.

The source, the copyright notices and the full text of each licence are at
https://github.com/WebAssembly/wasi-libc and https://github.com/llvm/llvm-project.
`;
}
