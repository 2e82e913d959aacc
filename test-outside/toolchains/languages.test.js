// Follows the manual's examples of plugins in other languages than C.
import { expect, test } from "vitest";
import { RTLD_NOW } from "wasm-rtld";
import { readPage, writeFilesOf } from "../../test/support/manual.js";
import { start } from "../../test/support/process.js";
import { workspace } from "../../test/support/toolchain.js";
import { projectWith } from "./support.js";

const PAGE = "docs/plugins.md";

test.each([
  ["Zig", "zig", ["zig=0.15.2"]],
  ["Rust", "rust-plain", ["rust=1.93.1", "rust-std-wasm32-unknown-unknown=1.93.1"]],
])(
  "a plugin in %s shares memory with its host, and leaves none behind",
  async (language, toolchain, specs) => {
    const ws = workspace();
    const sh = projectWith(ws, toolchain, ...specs);
    writeFilesOf(PAGE, ws.dir);
    const [, script] = new RegExp(`^### ${language}$.*?^\`\`\`sh\n(.*?)^\`\`\``, "ms").exec(readPage(PAGE));
    expect(await sh(script)).toBe("3 words\n1 call\n");

    const counts = [];
    const imports = { env: { report: (count) => void counts.push(count) } };
    const { linker } = await start(ws, { imports, preload: ["libc.so"] });
    const cycle = async () => {
      const plugin = await linker.dlopen("libwords.so", RTLD_NOW);
      linker.dlsym(plugin, "count_words", { parameters: ["string"], result: "void" })(
        "word ".repeat(100_000),
      );
      linker.dlclose(plugin);
      return linker.memory.buffer.byteLength;
    };
    await cycle();
    const size = await cycle();
    expect(await cycle()).toBe(size);
    expect(counts).toEqual([100_000, 100_000, 100_000]);
  },
);
