// Memory and table slots are taken and given back in any order, beside a guest that grows both by itself.
import fc from "fast-check";
import { expect, test } from "vitest";
import { createLinker, RTLD_DI_LINKMAP } from "wasm-rtld";
import { generateObject } from "../support/generate.js";
import { handedOut, INT } from "../support/process.js";
import { caseRange } from "./random.js";

const PAGE = 65536;
const { first: seed, count: numRuns } = caseRange(150);

const size = fc.oneof(fc.integer({ min: 1, max: 100 }), fc.integer({ min: 1, max: 3 * PAGE }));
const object = fc.record({ memory: size, align: fc.nat(17), table: fc.nat(40), tableAlign: fc.nat(4) });
const TAKE = [fc.record({ malloc: size }), fc.record({ object })];
const CALLBACK = fc.record({ callback: fc.nat() });
const GIVE = { weight: 2, arbitrary: fc.record({ release: fc.nat() }) };
const FOREIGN = fc.record({ foreign: fc.integer({ min: 1, max: 3 }) });
const steps = (...kinds) => fc.array(fc.oneof(...kinds), { size: "max", maxLength: 60 });

/** Each gives the bytes and the slots that it got, and the way to give them back. */
const TAKERS = {
  malloc(linker, size) {
    const address = linker.malloc(size);
    expect(address % 16).toBe(0);
    return { bytes: [address, size], release: () => linker.free(address) };
  },
  callback(linker, value) {
    const callback = linker.callback(INT, () => value);
    expect(linker.table.get(callback.address)()).toBe(value);
    const { address } = callback;
    const release = () => {
      callback[Symbol.dispose]();
      // The slot is kept out of use, with a function that traps. Emptying it hides it from `filledSlots`.
      linker.table.set(address, null);
    };
    return { slots: [address, 1], release };
  },
  object(linker, description, name) {
    const before = filledSlots(linker);
    linker.setFile(name, generateObject(description));
    const handle = linker.dlopenSync(name);
    const bytes = [linker.dlinfo(handle, RTLD_DI_LINKMAP).addr, description.memory];
    const slots = filledSlots(linker).filter((slot) => !before.includes(slot));
    expect([bytes[0] % 2 ** description.align, holdsOnly(linker, bytes, 0)]).toEqual([0, true]);
    expect(slots).toEqual(Array.from({ length: description.table }, (_, index) => slots[0] + index));
    expect((slots[0] ?? 0) % 2 ** description.tableAlign).toBe(0);
    return { bytes, slots: [slots[0], slots.length], release: () => linker.dlclose(handle) };
  },
  foreign: ({ memory, table }, count) => ({
    bytes: [memory.grow(count) * PAGE, count * PAGE],
    slots: [table.grow(count), count],
  }),
};

const view = (linker, [address, size]) => Buffer.from(linker.memory.buffer, address, size);
const holdsOnly = (linker, bytes, value) => view(linker, bytes).equals(Buffer.alloc(bytes[1], value));
const overlap = (a, b) => Boolean(a?.[1] && b?.[1]) && a[0] < b[0] + b[1] && b[0] < a[0] + a[1];

function filledSlots({ table }) {
  return [...Array(table.length).keys()].filter((slot) => table.get(slot));
}

/** Plays the steps and then gives everything back. Each block is marked, and must keep its mark. */
function play(linker, script) {
  const held = [];
  const release = (block) => {
    if (block.bytes) expect(holdsOnly(linker, block.bytes, block.mark)).toBe(true);
    block.release?.();
    if (block.release) held.splice(held.indexOf(block), 1);
  };
  for (const [index, step] of script.entries()) {
    const [[kind, argument]] = Object.entries(step);
    if (kind === "release") {
      if (held.length) release(held[argument % held.length]);
      continue;
    }
    const block = { ...TAKERS[kind](linker, argument, `/${index}.so`), mark: index + 1 };
    expect(
      held.filter((other) => overlap(other.bytes, block.bytes) || overlap(other.slots, block.slots)),
    ).toEqual([]);
    if (block.bytes) view(linker, block.bytes).fill(block.mark);
    held.push(block);
  }
  for (const block of [...held]) release(block);
}

function check(script, property) {
  return fc.assert(
    fc.asyncProperty(script, async (drawn) => property(await createLinker(), drawn)),
    { seed, numRuns },
  );
}

test(
  "blocks and slots are aligned, never overlap, keep their contents and all come back",
  { timeout: 0 },
  () =>
    check(steps(...TAKE, CALLBACK, GIVE, FOREIGN), (linker, script) => {
      const before = handedOut(linker);
      play(linker, script);
      const grown = script.reduce((pages, step) => pages + (step.foreign ?? 0), 0) * PAGE;
      expect(handedOut(linker)).toEqual({ ...before, memory: before.memory + grown });
      expect(filledSlots(linker)).toEqual([]);
    }),
);

test("what is given back joins up again into one piece", { timeout: 0 }, () =>
  check(steps(...TAKE, GIVE), (linker, script) => {
    const start = linker.malloc(1);
    linker.free(start);
    play(linker, script);
    const [bytes, slots] = [linker.memory.buffer.byteLength, linker.table.length];
    expect([linker.malloc(bytes - start), linker.memory.buffer.byteLength]).toEqual([start, bytes]);
    TAKERS.object(linker, { memory: 1, align: 0, table: slots - 1, tableAlign: 0 }, "/whole.so");
    expect(linker.table.length).toBe(slots);
  }),
);

test("the slots of disposed callbacks are reused sooner than pass the table's limit", async () => {
  const linker = await createLinker({ limits: { table: 8 } });
  for (let i = 0; i < 30; i++) linker.callback(INT, () => i)[Symbol.dispose]();
  expect(linker.table.get(linker.callback(INT, () => 7).address)()).toBe(7);
  expect(linker.table.length).toBe(8);
});
