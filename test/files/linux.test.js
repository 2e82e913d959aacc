// Seeded random calls give what they give on Linux, on every backend.
import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { createLinker } from "wasm-rtld";
import { cli, run } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import {
  contentsOf,
  FakeDirectory,
  hasLinux,
  linuxReference,
  newDirectory,
  newMemFs,
  RANDOM_CALLS,
} from "./support.js";

if (!hasLinux) process.stderr.write("SKIPPED: the comparison of file systems needs Linux and gcc\n");

const ws = workspace();
const SEED = process.env.SEED ?? "1";
const [LINKS, NO_LINKS] = ["1", "0"].map((links) => [SEED, "8000", links]);
const NO_PROC = new URL("programs/no-proc.js", import.meta.url).href;

describe.skipIf(!hasLinux)("random calls agree with Linux", () => {
  let program;
  let linux;
  beforeAll(async () => {
    program = await ws.program("random.wasm", readFileSync(RANDOM_CALLS, "utf8"));
    linux = linuxReference(ws);
  });

  /** Only the first difference means anything. */
  function expectSame(output, args) {
    const [lines, expected] = [output.split("\n"), linux(args)];
    const first = expected.findIndex((line, index) => line !== lines[index]);
    expect(lines[first]).toBe(expected[first]);
    expect(lines).toHaveLength(8001);
  }

  async function agrees(args, options) {
    const { linker, stdout } = await run(ws, program, { args: ["random", "/m", ...args], ...options });
    expectSame(stdout(), args);
    return linker;
  }

  test("in memory", () => agrees(LINKS, { fs: { "/m/given": "" } }));

  test("in a real directory", () => agrees(LINKS, { mounts: { "/m": { directory: newDirectory(ws) } } }));

  test("under a quota, all of which comes back", async () => {
    const { fs, dispose } = await agrees(LINKS, {
      mounts: { "/m": { directory: newDirectory(ws), quota: 99_000 } },
    });
    dispose();
    fs.rm("/m/w", { recursive: true });
    fs.writeFile("/m/full", new Uint8Array(99_000));
    expect(() => fs.writeFile("/m/more", "x")).toThrow("ENOSPC");
  });

  test("in a real directory, on a system without /proc", () => {
    const env = { ...process.env, NODE_OPTIONS: `--import=${NO_PROC}` };
    expectSame(
      cli(["run", "--dir", `${newDirectory(ws)}::/m`, program, "/m", ...LINKS], { env }).stdout,
      LINKS,
    );
  });

  test("on the whole disk, as under --inherit", () => {
    expectSame(cli(["run", "--dir", "/", program, newDirectory(ws), ...LINKS]).stdout, LINKS);
  });

  test("in a MemFS, which then holds the same files", async () => {
    const mounts = { "/m": { memfs: await newMemFs() } };
    const { fs } = await agrees(NO_LINKS, { mounts });
    expect(contentsOf((await createLinker({ mounts })).fs, "/m")).toEqual(contentsOf(fs, "/m"));
  });

  test("on a directory handle, which then holds the same files", async () => {
    const mounts = { "/m": { directory: new FakeDirectory() } };
    await agrees(NO_LINKS, { mounts }).then(({ fs }) => fs.flush());
    for (let seed = 2; seed < 12; seed++) {
      const { fs } = (await run(ws, program, { args: ["random", "/m", `${seed}`, "300", "0"], mounts }))
        .linker;
      await fs.flush();
      expect(contentsOf((await createLinker({ mounts })).fs, "/m")).toEqual(contentsOf(fs, "/m"));
    }
  });
});
