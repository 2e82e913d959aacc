// Random things to do to a sandbox that holds the guests of fixtures.js.
import { RTLD_LAZY } from "wasm-rtld";
import { randomFrom } from "../evidence/random.js";
import { INT } from "../support/process.js";
import { PLUGINS } from "./fixtures.js";

export const PATHS = ["/given", "/a", "/b", "/d/a"];
const NAMES = [...PLUGINS, "absent.so", "/late.so"];

/** Each takes the sandbox, the guest's functions, the values of the open handles, the choices and the workspace. */
const STEPS = [
  async (box, _, open, { pick }) => open.push((await box.dlopen(pick(NAMES), RTLD_LAZY)).value),
  async (_, guest, open, { pick }) => open.push(await guest.load(pick(NAMES))),
  (box, _, open, { below }) => box.dlclose(open.splice(below(open.length || 1), 1)[0] ?? 0),
  async (box, _, open, { pick }) => (await box.dlsym(pick([...open, 1]) ?? 1, "step", INT))(),
  async (box, guest, open, { pick }) => guest.invoke(await box.dlsym(pick([...open, 1]) ?? 1, "step")),
  (box, _, __, { pick }, ws) => box.setFile("/late.so", pick([null, ws.bytes("a.so")])),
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
export async function play(ws, box, guest, open, seed, output) {
  const random = randomFrom(seed);
  const transcript = [];
  output.length = 0;
  for (let left = 40; left > 0; left--) {
    const step = random.pick(STEPS)(box, guest, open, random, ws);
    transcript.push(await step.catch(({ name, message }) => `${name}: ${message}`));
  }
  return [transcript, [...output]];
}
