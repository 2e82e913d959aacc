// Nothing that a process is asked can tell it from one that has started from its image.
import { beforeAll, expect, test } from "vitest";
import * as rtld from "wasm-rtld";
import { appearanceOf, buildGuests, STATEFUL_SIGNATURES } from "../checkpoint/fixtures.js";
import { PATHS, play } from "../checkpoint/steps.js";
import { caseRange, randomFrom } from "../evidence/random.js";
import { generateObject, STAGES, section, text, vector } from "../support/generate.js";
import { INT } from "../support/process.js";
import { sandbox } from "../support/sandbox.js";
import { workspace } from "../support/toolchain.js";
import { areSame, takeApart } from "./support.js";
import { deferring, withDynamic } from "./version-1.js";

const { RTLD_GLOBAL, RTLD_LAZY, RTLD_NOW } = rtld;
const seedsOf = ({ first, count }) => Array.from({ length: count }, (_, index) => first + index);

const FILES = [0, 1, 2, 3, 4, 5, 6];
const FUNCTIONS = ["f", "g", "h"];
const USES = FUNCTIONS.flatMap((name) => [`call_${name}`, `address_${name}`]);

/** Objects that need, defer to and filter each other, and call and point to what the others define. */
function randomGraph({ below, pick, oneIn }) {
  const other = () => `${pick(FILES)}.so`;
  const object = (id) => {
    const functions = {};
    for (const name of FUNCTIONS) {
      if (oneIn(2)) functions[name] = 10 * id + below(10);
      else if (below(2)) functions[`call_${name}`] = { call: name };
      else if (oneIn(3)) functions[`address_${name}`] = { addressOf: name };
    }
    const needed = Array.from({ length: below(3) }, other);
    const bytes = generateObject({
      id,
      needed,
      functions,
      data: { x: id },
      tls: pick([0, 8]),
      table: below(3),
    });
    if (oneIn(5)) return withDynamic(bytes, ...deferring(other(), pick(FUNCTIONS)));
    return oneIn(6) ? withDynamic(bytes, section(pick([3, 4]), vector([text(other())]))) : bytes;
  };
  return Object.fromEntries(FILES.map((id) => [`/lib/${id}.so`, object(id)]));
}

const RARE_MODES = [
  rtld.RTLD_NOLOAD,
  rtld.RTLD_FIRST,
  rtld.RTLD_GROUP,
  rtld.RTLD_WORLD,
  rtld.RTLD_PARENT,
  rtld.RTLD_NODELETE,
];
const SPECIAL = [rtld.RTLD_DEFAULT, rtld.RTLD_NEXT];

const modeOf = ({ pick, oneIn }) =>
  pick([RTLD_LAZY, RTLD_LAZY, RTLD_NOW]) | (oneIn(3) ? RTLD_GLOBAL : 0) | (oneIn(4) ? pick(RARE_MODES) : 0);
const nameOf = ({ pick }) => `${pick(["", "", "/lib/"])}${pick(FILES)}.so`;

async function open(linker, handles, random) {
  const list = random.oneIn(5) ? random.pick([rtld.LM_ID_NEWLM, 2, 3]) : rtld.LM_ID_BASE;
  const { value } = await linker.dlmopen(list, random.oneIn(20) ? null : nameOf(random), modeOf(random));
  handles.push(value);
  return value;
}

function linkMapOf(linker, handle) {
  let map = linker.dlinfo(handle, rtld.RTLD_DI_LINKMAP);
  while (map.prev) map = map.prev;
  const all = [];
  for (; map; map = map.next) all.push(`${map.name} ${map.addr}`);
  return all;
}

const anyOf = (handles, { pick }) => pick([...handles, ...handles, ...SPECIAL]);

/** Each takes the linker, the values of its open handles, and the choices. */
const STEPS = [
  open,
  open,
  open,
  (linker, handles, { below }) => linker.dlclose(handles.splice(below(handles.length || 1), 1)[0] ?? 0),
  (linker, handles, { below }) => linker.dlclose(handles.splice(below(handles.length || 1), 1)[0] ?? 0),
  (linker, handles, random) => linker.dlsym(anyOf(handles, random), random.pick(FUNCTIONS), INT)?.(),
  (linker, handles, random) => {
    // A call that cannot be bound would end the process.
    const [handle, name] = [anyOf(handles, random), random.pick(USES)];
    return name.startsWith("address") || linker.dlsym(handle, name.slice(-1))
      ? linker.dlsym(handle, name, INT)?.()
      : null;
  },
  (linker, handles, random) =>
    linker.dladdr(linker.dlsym(anyOf(handles, random), random.pick(["x", "f"])) ?? 1),
  (linker, handles, random) =>
    linker.write(linker.dlsym(anyOf(handles, random), "x"), "i32", random.below(2)),
  (linker, handles, random) => linker.read(linker.dlsym(anyOf(handles, random), "x"), "i32"),
  (linker, handles, random) => linkMapOf(linker, anyOf(handles, random)),
  (linker, handles, random) => linker.dlinfo(anyOf(handles, random), rtld.RTLD_DI_TLS_MODID),
  (linker, handles, random) => linker.dlinfo(anyOf(handles, random), rtld.RTLD_DI_TLS_DATA),
  (linker, handles, random) => linker.reload(anyOf(handles, random)),
  (linker, _, { below }) => linker.malloc(1 + below(70_000)),
  (linker) => {
    const callback = linker.callback(INT, () => 0);
    callback.dispose();
    return callback.address;
  },
  (linker) => linker.dlerror(),
  (linker) => ({ ...linker.usage(), fuel: null }),
];

/** Adds to `events` what each step gave or threw. */
async function playOn({ linker, events }, handles, seed, steps) {
  const random = randomFrom(seed);
  for (let left = steps; left > 0; left--)
    try {
      events.push(await random.pick(STEPS)(linker, handles, random));
    } catch ({ name, message }) {
      events.push(`${name}: ${message}`);
      if (name === "FatalError") return false;
    }
  return true;
}

test("random opens, calls and closes on random graphs", async () => {
  let compared = 0;
  const seeds = seedsOf(caseRange(30));
  for (const seed of seeds) {
    const files = randomGraph(randomFrom(seed));
    const start = async (options) => {
      const events = [];
      const hook = (id, stage) => void events.push(`${STAGES[stage]} ${id}`);
      const common = { files, libraryPath: ["/lib"], imports: { test: { hook } }, stackSize: 65536 };
      return { linker: await rtld.createLinker({ ...common, ...options }), events };
    };
    // One of the two counts fuel.
    const limitsOf = (counts) => ({ table: 65536, ...(counts && { fuel: 1e6 }) });
    const original = await start({ restorable: true, limits: limitsOf(seed % 2) });
    const handles = [];
    if (!(await playOn(original, handles, 2 * seed, 40))) continue;
    const image = await original.linker.dump();
    const restored = await start({ image, limits: limitsOf(1 - (seed % 2)) });
    expect(restored.events, `case ${seed}`).toEqual([]);
    expect(takeApart(await restored.linker.dump()).index, `case ${seed}`).toEqual(takeApart(image).index);
    original.events.length = 0;
    for (const each of [original, restored])
      if (await playOn(each, [...handles], 2 * seed + 1, 60)) {
        each.events.push(takeApart(await each.linker.dump()).index);
        each.linker.dispose();
      }
    expect(restored.events, `case ${seed}`).toEqual(original.events);
    compared++;
  }
  expect(compared).toBeGreaterThan(seeds.length / 2);
});

const ws = workspace();
beforeAll(() => buildGuests(ws));

test.each(seedsOf(caseRange(3)))("a sandbox with libc and files, and its fork: sequence %i", async (seed) => {
  const output = [];
  const options = {
    libraryPath: [ws.dir],
    worker: seed % 3 === 1,
    threads: seed % 3 === 2,
    stdout: (bytes) => output.push(String(bytes)),
    stderr: (bytes) => output.push(String(bytes)),
    imports: { env: { began: () => void output.push("began") } },
  };
  const box = await sandbox({ ...options, fs: { "/given": "given text" } });
  const handle = await box.dlopen("stateful.so", RTLD_LAZY | RTLD_GLOBAL);
  const guest = await box.bind(handle, STATEFUL_SIGNATURES);
  const handles = [];
  await play(ws, box, guest, handles, 3 * seed, output);
  await box.setFile("/late.so", null);
  const image = await box.dump();
  // An image leaves out the stack, which is dead between calls, and the secret of the stack protector.
  const canary = await box.dlsym(rtld.RTLD_DEFAULT, "__stack_chk_guard");
  const ignored = [
    [1, 1 << 20],
    [canary, canary + 4],
  ];
  const before = await appearanceOf(box, guest, PATHS, ignored);
  const original = await play(ws, box, guest, [...handles], 3 * seed + 1, output);

  output.length = 0;
  const restored = await sandbox({ ...options, image });
  expect(output).toEqual([]);
  await restored.checkpoint();
  const fork = await restored.fork();
  for (const each of [restored, fork]) {
    const functions = await each.bind(handle.value, STATEFUL_SIGNATURES);
    expect(await appearanceOf(each, functions, PATHS, ignored)).toEqual(before);
    expect(await play(ws, each, functions, [...handles], 3 * seed + 1, output)).toEqual(original);
  }
  await fork.terminate();
  await restored.reset();
  expect(areSame(await restored.dump(), image)).toBe(true);
});
