// Whatever happens between a checkpoint and a reset, the result cannot be told from a fresh fork.
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { RTLD_GLOBAL, RTLD_LAZY } from "wasm-rtld";
import { caseRange, randomFrom } from "../evidence/random.js";
import { INT } from "../support/process.js";
import { sandbox } from "../support/sandbox.js";
import { workspace } from "../support/toolchain.js";
import { appearanceOf, buildGuests, PLUGINS, STATEFUL_SIGNATURES } from "./fixtures.js";

const ws = workspace();
beforeAll(() => buildGuests(ws));

const PATHS = ["/given", "/a", "/b", "/d/a"];
const NAMES = [...PLUGINS, "absent.so", "/late.so"];

/** Each takes the sandbox, the guest's functions, the values of the open handles, and the choices. */
const STEPS = [
  async (box, _, open, { pick }) => open.push((await box.dlopen(pick(NAMES), RTLD_LAZY)).value),
  async (_, guest, open, { pick }) => open.push(await guest.load(pick(NAMES))),
  (box, _, open, { below }) => box.dlclose(open.splice(below(open.length || 1), 1)[0] ?? 0),
  async (box, _, open, { pick }) => (await box.dlsym(pick([...open, 1]) ?? 1, "step", INT))(),
  async (box, guest, open, { pick }) => guest.invoke(await box.dlsym(pick([...open, 1]) ?? 1, "step")),
  (box, _, __, { pick }) => box.setFile("/late.so", pick([null, ws.bytes("a.so")])),
  (box, _, __, { below }) => box.malloc(below(1000)),
  (box) => box.dlerror(),
  (_, guest) => guest.problem(),
  (_, guest) => guest.next(),
  (_, guest, __, { pick }) => guest.remember("secret", pick([10, 1000, 300_000])),
  (_, guest, __, { pick }) => guest.create(pick(PATHS)),
  (_, guest, __, { below }) => guest.put(1 + below(6), `text ${below(100)}`),
  (_, guest, __, { pick }) => guest.get(pick([0, 4, 5])),
  (_, guest, __, { below }) => guest.rewind_to(4 + below(2), below(9)),
  (_, guest, __, { pick }) => guest.shut(pick([2, 4, 5, 6])),
  (_, guest, __, { pick }) => guest.erase(pick(PATHS)),
  (_, guest, __, { pick }) => guest.move(pick(PATHS), pick(PATHS)),
  (_, guest) => guest.trap(),
];

/** Gives what each step gave or threw, and the output. */
async function play(box, guest, open, seed, output) {
  const random = randomFrom(seed);
  const transcript = [];
  output.length = 0;
  for (let left = 40; left > 0; left--) {
    const step = random.pick(STEPS)(box, guest, open, random);
    transcript.push(await step.catch(({ name, message }) => `${name}: ${message}`));
  }
  return [transcript, [...output]];
}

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
  await play(box, guest, open, 3 * seed, output);
  const before = await appearanceOf(box, guest, PATHS);
  await box.checkpoint();
  // What the process itself does next is what a faithful copy must do.
  const original = await play(box, guest, [...open], 3 * seed + 1, output);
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
    expect(await play(each, functions, [...open], 3 * seed + 1, output)).toEqual(original);
    endings.push(await appearanceOf(each, functions, PATHS));
  }
  expect(endings[0]).toEqual(endings[1]);
});
