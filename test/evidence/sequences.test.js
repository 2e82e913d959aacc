// Random calls on random graphs, checked after each step against the model.
import { isDeepStrictEqual } from "node:util";
import fc from "fast-check";
import { expect, test } from "vitest";
import * as rtld from "wasm-rtld";
import { generateObject, STAGES, section, text } from "../support/generate.js";
import { call, INT, listOf } from "../support/process.js";
import * as model from "./model.js";
import { caseRange } from "./random.js";

const { createLinker, LM_ID_BASE, LM_ID_NEWLM, RTLD_DEFAULT, RTLD_DI_LMID } = rtld;
const FILES = 6;
const [FUNCTIONS, DATA] = [["f", "g", "h"], ["x"]];
/** Makes a file large enough to be compiled in the background, so that two loads overlap. */
const PADDING = Uint8Array.from(section(0, text("padding").concat(Array(1 << 19).fill(0))));

const rarely = (value, otherwise, odds) =>
  fc.oneof({ weight: odds, arbitrary: fc.constant(otherwise) }, fc.constant(value));
const fileId = fc.oneof({ weight: 40, arbitrary: fc.nat(FILES - 1) }, fc.constant(FILES));
const file = fc.record({
  needed: fc.uniqueArray(fileId, { maxLength: 2 }),
  defines: fc.subarray([...FUNCTIONS, ...DATA]),
  calls: fc.subarray(FUNCTIONS, { maxLength: 2 }),
  reads: rarely(DATA, [], 5),
  traps: rarely(true, false, 20),
  large: rarely(true, false, 5),
});
const mode = fc
  .tuple(
    fc.constantFrom(rtld.RTLD_LAZY, rtld.RTLD_LAZY, rtld.RTLD_NOW),
    rarely(rtld.RTLD_GLOBAL, 0, 3),
    ...[rtld.RTLD_NOLOAD, rtld.RTLD_FIRST, rtld.RTLD_GROUP, rtld.RTLD_WORLD].map((flag) =>
      rarely(flag, 0, 10),
    ),
    rarely(rtld.RTLD_NODELETE, 0, 30),
  )
  .map((flags) => flags.reduce((all, flag) => all | flag));
const request = fc.record({
  id: fileId,
  mode,
  on: fc.oneof({ weight: 6, arbitrary: fc.constant("base") }, fc.constant("new"), fc.nat()),
});
const step = fc.oneof(
  { weight: 3, arbitrary: fc.record({ open: fc.tuple(request) }) },
  fc.record({ open: fc.tuple(request, request) }),
  { weight: 3, arbitrary: fc.record({ close: fc.nat() }) },
  { weight: 2, arbitrary: fc.record({ use: fc.nat() }) },
);

/** Each definition gives the number of its file. */
function bytesOf({ needed, defines, calls, reads, large }, id) {
  const own = (names) => names.filter((name) => defines.includes(name)).map((name) => [name, id]);
  const uses = [
    ...calls.map((name) => [`${name}${id}`, { call: name }]),
    ...reads.map((name) => [`${name}${id}`, { read: name }]),
  ];
  const bytes = generateObject({
    id,
    needed: needed.map((other) => `${other}.so`),
    functions: Object.fromEntries([...own(FUNCTIONS), ...uses]),
    data: Object.fromEntries(own(DATA)),
  });
  return large ? Buffer.concat([bytes, PADDING]) : bytes;
}

/** A linker and the model, taken through the same steps. */
class Pair {
  state = model.newState();
  /** The linker's handles, in the order of the model's. */
  handles = [];
  /** The files whose constructors have run and whose destructors have not, once for each list. */
  running = [];
  events = [];
  lists = 0;

  async start(files) {
    const hook = (id, stage) => {
      if (STAGES[stage] === "init" && files[id].traps) throw new Error("trap");
      if (STAGES[stage] === "init") this.running.push(id);
      else if (STAGES[stage] === "fini") this.running.splice(this.running.indexOf(id), 1);
      else return;
      this.events.push(id);
    };
    const objects = Object.fromEntries(files.map((file, id) => [`/lib/${id}.so`, bytesOf(file, id)]));
    this.files = files;
    this.linker = await createLinker({ files: objects, libraryPath: ["/lib"], imports: { test: { hook } } });
  }

  /** The list as the model and as the linker name it. */
  listFor(on) {
    if (on === "new") return [++this.lists, LM_ID_NEWLM];
    if (on === "base" || !this.handles.length) return [0, LM_ID_BASE];
    const index = on % this.handles.length;
    return [this.state.handles[index].root.list, this.linker.dlinfo(this.handles[index], RTLD_DI_LMID)];
  }

  /** Loads that overlap must come out as they would have one after the other, in the order that they end. */
  async open(requests) {
    const ended = [];
    const begin = async ({ id, mode, on }) => {
      const [list, lmid] = this.listFor(on);
      const outcome = await this.linker.dlmopen(lmid, `${id}.so`, mode).catch((error) => error);
      ended.push({
        list,
        id,
        mode,
        outcome,
        code: outcome instanceof Error ? (outcome.code ?? outcome) : null,
      });
    };
    const count = this.state.objects.length;
    await Promise.all(requests.map(begin));
    const replays = [ended, ended.toReversed()].map((order) => this.replay(order));
    const codes = ({ order }) => order.map(({ code }) => code);
    const fits = (replay) =>
      isDeepStrictEqual(replay.codes, codes(replay)) &&
      isDeepStrictEqual(this.observed(replay), this.predicted(replay));
    const chosen = replays.find(fits) ?? replays[0];
    expect(codes(chosen)).toEqual(chosen.codes);
    [this.state, this.handles] = [chosen.state, chosen.handles];
    if (requests.length === 1 && !ended[0].code)
      expectDependenciesFirst(this.events, this.state.objects.slice(count));
  }

  replay(order) {
    const replay = { order, state: this.state, handles: [...this.handles], codes: [] };
    for (const { list, id, mode, outcome } of order) {
      const copy = structuredClone(replay.state);
      const code = model.open(copy, this.files, list, id, mode);
      replay.codes.push(code);
      if (code) continue;
      replay.state = copy;
      replay.handles.push(outcome);
    }
    return replay;
  }

  close(choice) {
    if (!this.handles.length) return;
    const [index, before] = [choice % this.handles.length, this.state.objects];
    this.linker.dlclose(this.handles.splice(index, 1)[0]);
    model.close(this.state, index);
    expectDependenciesFirst(
      this.events.toReversed(),
      before.filter((object) => !this.state.objects.includes(object)),
    );
  }

  /** Follows every import under a handle, except the calls that could not bind and would kill the process. */
  use(choice) {
    if (!this.handles.length) return;
    const index = choice % this.handles.length;
    const { root, first } = this.state.handles[index];
    for (const object of first ? [root] : model.closureOf(root)) {
      for (const name of [...object.file.calls, ...object.file.reads]) {
        const provider = model.bind(this.state, object, name);
        if (provider) expect(call(this.linker, this.handles[index], `${name}${object.id}`)).toBe(provider.id);
      }
    }
  }

  observed({ handles }) {
    const { linker } = this;
    const lookUps = (handle) => FUNCTIONS.map((name) => linker.dlsym(handle, name, INT)?.());
    return {
      running: this.running.toSorted(),
      count: linker.usage().objects,
      globals: lookUps(RTLD_DEFAULT),
      handles: handles.map((handle) => ({
        same: handles.indexOf(handle),
        list: listOf(linker, handle).filter((name) => name !== "[host]"),
        found: lookUps(handle),
      })),
    };
  }

  predicted({ state }) {
    return {
      running: state.objects.map(({ id }) => id).sort(),
      count: state.objects.length,
      globals: FUNCTIONS.map((name) => model.lookUpGlobal(state, name)?.id),
      handles: state.handles.map((handle) => ({
        same: state.handles.findIndex(({ root, first }) => root === handle.root && first === handle.first),
        list: state.objects.filter(({ list }) => list === handle.root.list).map(({ id }) => `${id}.so`),
        found: FUNCTIONS.map((name) => model.lookUp(handle, name)?.id),
      })),
    };
  }

  async take(step) {
    const [[kind, argument]] = Object.entries(step);
    this.events = [];
    await this[kind](argument);
    expect(this.observed(this)).toEqual(this.predicted(this));
  }
}

/** The members of a cycle come in reverse load order. */
function expectDependenciesFirst(order, objects) {
  for (const [rank, user] of objects.entries()) {
    for (const [otherRank, other] of objects.entries()) {
      if (user === other || !model.closureOf(user).includes(other)) continue;
      const otherIsFirst = !model.closureOf(other).includes(user) || otherRank > rank;
      expect(order.indexOf(other.id) < order.indexOf(user.id), `${user.id} and ${other.id}`).toBe(
        otherIsFirst,
      );
    }
  }
}

test("any sequence of opens, calls and closes does what the model says", { timeout: 0 }, async () => {
  const { first: seed, count: numRuns } = caseRange(300);
  const graph = fc.array(file, { minLength: FILES, maxLength: FILES });
  const property = fc.asyncProperty(
    graph,
    fc.array(step, { size: "max", maxLength: 40 }),
    async (files, steps) => {
      const pair = new Pair();
      await pair.start(files);
      const before = pair.linker.usage();
      for (const step of steps) await pair.take(step);
      while (pair.handles.length) await pair.take({ close: 0 });
      if (!pair.state.objects.length) expect(pair.linker.usage()).toEqual(before);
    },
  );
  await fc.assert(property, { seed, numRuns });
});
