import { beforeAll, describe, expect, test } from "vitest";
import { commandsIn } from "../../test/support/cc.js";
import { workspace } from "../../test/support/toolchain.js";
import { buildZlib } from "./builds.js";
import { lacks, sh } from "./tools.js";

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
});
