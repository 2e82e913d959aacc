// Whatever happens between a checkpoint and a reset, the result cannot be told from a fresh fork.
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { RTLD_GLOBAL, RTLD_LAZY } from "wasm-rtld";
import { caseRange } from "../evidence/random.js";
import { sandbox } from "../support/sandbox.js";
import { workspace } from "../support/toolchain.js";
import { appearanceOf, buildGuests, STATEFUL_SIGNATURES } from "./fixtures.js";
import { PATHS, play } from "./steps.js";

const ws = workspace();
beforeAll(() => buildGuests(ws));

const { first, count } = caseRange(6);
const seeds = Array.from({ length: count }, (_, index) => first + index);

test.each(seeds)("sequence %i", async (seed) => {
  const output = [];
  const box = await sandbox({
    libraryPath: [ws.dir],
    threads: seed % 3 === 2,
    callTimeout: 1000,
    fs: { "/given": "given text" },
    stdin: "some input for the guest",
    stdout: (bytes) => output.push(String(bytes)),
    stderr: (bytes) => output.push(String(bytes)),
    imports: { env: { began: () => void output.push("began") } },
  });
  const handle = await box.dlopen("stateful.so", RTLD_LAZY | RTLD_GLOBAL);
  const guest = await box.bind(handle, STATEFUL_SIGNATURES);
  const open = [];
  await play(ws, box, guest, open, 3 * seed, output);
  const before = await appearanceOf(box, guest, PATHS);
  await box.checkpoint();
  // What the process itself does next is what a faithful copy must do.
  const original = await play(ws, box, guest, [...open], 3 * seed + 1, output);
  await guest[["next", "quit", "die", "hang"][seed % 4]]().catch(() => {});

  output.length = 0;
  await box.reset();
  const fork = await box.fork();
  onTestFinished(() => fork.terminate());
  expect(output).toEqual([]);
  const endings = [];
  for (const [each, functions] of [
    [box, guest],
    [fork, await fork.bind(handle.value, STATEFUL_SIGNATURES)],
  ]) {
    expect(await appearanceOf(each, functions, PATHS)).toEqual(before);
    expect(await play(ws, each, functions, [...open], 3 * seed + 1, output)).toEqual(original);
    endings.push(await appearanceOf(each, functions, PATHS));
  }
  expect(endings[0]).toEqual(endings[1]);
});
