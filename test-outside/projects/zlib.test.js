import { inflateSync } from "node:zlib";
import { beforeAll, describe, expect, test } from "vitest";
import { commandsIn } from "../../test/support/cc.js";
import { workspace } from "../../test/support/toolchain.js";
import { buildZlib } from "./builds.js";
import { lacks, sh } from "./tools.js";
import { runTyped } from "./typed.js";

const ws = workspace();
const { neededBy, symbolsOf } = commandsIn(ws);

describe.skipIf(lacks("apt-get", "make", "gzip"))("zlib, by its configure", () => {
  beforeAll(() => buildZlib(ws.dir));

  test("passes its own test of the shared library", async () => {
    expect(neededBy("examplesh")).toContain("libz.so.1");
    expect(await sh('make testshared QEMU_RUN="$RUN --inherit"', ws.dir)).toContain("zlib shared test OK");
  });

  test("exports what its version script says", () => {
    const symbols = symbolsOf("libz.so");
    expect(symbols).toEqual(expect.arrayContaining(["deflate", "compressBound", "gzopen"]));
    expect(symbols).not.toContain("deflate_copyright");
    expect(symbols).not.toContain("z_errmsg");
  });

  test("writes what gzip reads", async () => {
    await sh("$RUN -L . minigzipsh <zlib.h | gzip -d >back.h", ws.dir);
    expect(ws.bytes("back.h")).toEqual(ws.bytes("zlib.h"));
  });

  test("compresses through the bindings of its header, at once and as a stream", async () => {
    const program = `
      import { createLinker, sizeOf } from "wasm-rtld";
      import { constants, signatures, types } from "./bindings.js";

      const linker = await createLinker();
      const z = linker.bind(await linker.dlopen("./libz.so.1"), signatures);
      const text = new TextEncoder().encode("ab".repeat(5000));
      const packed = new Uint8Array(z.compressBound(text.length));
      const size = { value: packed.length };
      const compressed = z.compress2(packed, size, text, text.length, constants.Z_BEST_COMPRESSION);

      const [stream, input, output] = [sizeOf(types.z_stream), size.value, text.length].map(linker.malloc);
      linker.writeBytes(stream, new Uint8Array(sizeOf(types.z_stream)));
      linker.writeBytes(input, packed.subarray(0, size.value));
      const ends = { next_in: input, avail_in: size.value, next_out: output, avail_out: text.length };
      linker.write(stream, types.z_stream, { ...linker.read(stream, types.z_stream), ...ends });
      const started = z.inflateInit_(stream, constants.ZLIB_VERSION, sizeOf(types.z_stream));
      const inflated = z.inflate(stream, constants.Z_FINISH);
      const back = linker.readBytes(output, linker.read(stream, types.z_stream).total_out);
      console.log(JSON.stringify({
        statuses: [compressed, started, inflated, z.inflateEnd(stream)],
        packed: [...packed.subarray(0, size.value)],
        back: new TextDecoder().decode(back),
      }));`;
    const { statuses, packed, back } = JSON.parse(await runTyped(ws, "zlib.h --library libz.so.1", program));
    expect(statuses).toEqual([0, 0, 1, 0]);
    expect(packed.length).toBeLessThan(100);
    expect(inflateSync(Uint8Array.from(packed)).toString()).toBe("ab".repeat(5000));
    expect(back).toBe("ab".repeat(5000));
  });
});
