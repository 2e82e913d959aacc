// Each kind of bad file, by each route. After the refusal the process is as it was, and the mended file loads.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { generateObject, STAGES } from "../support/generate.js";
import { failure } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import {
  ASKERS,
  CARRIERS,
  GUEST_ASKERS,
  GUEST_REFUSED,
  isOnDemand,
  Routes,
  routeFiles,
  SPELLINGS,
} from "./routes.js";

const ws = workspace();
const SOUND = STAGES.length;

/** The id of an object is the stage at which it traps. */
const objectOf = ({ functions, ...more }) =>
  generateObject({ id: SOUND, tls: 8, functions: { probe: 63, ...functions }, ...more });
const invalid = Buffer.from(objectOf({}));
invalid[invalid.lastIndexOf(Buffer.of(0x41, 63))] = 0x42;

const FAULTS = [
  ["NOT_FOUND", null],
  ["NOT_FOUND", objectOf({ needed: ["absent.so"] })],
  ["BAD_OBJECT", objectOf({}).subarray(0, 90)],
  ["BAD_OBJECT", invalid],
  ["UNRESOLVED", objectOf({ functions: { broken: { read: "nowhere" } } })],
  ["MISMATCH", objectOf({ functions: { broken: { read: "probe" } } })],
  ["LIMIT", objectOf({ memory: 1 << 30 })],
  ...["start", "relocate", "tls", "init"].map((stage) => [
    "INIT_FAILED",
    objectOf({ id: STAGES.indexOf(stage) }),
  ]),
];

describe.each(ASKERS)("asked by %s", (asker) => {
  let routes;
  let initialised = 0;
  const hook = (id, stage) => {
    if (id === stage) throw new Error("injected");
    if (STAGES[stage] === "init") initialised++;
  };
  beforeAll(async () => {
    const options = {
      files: await routeFiles(ws),
      imports: { test: { hook } },
      limits: { memory: 8 << 20 },
      allow: ["/virtual"],
    };
    routes = await Routes.start(asker, ws.dir, options);
  });
  afterAll(() => routes.end());

  describe.each(Object.keys(CARRIERS))("a file named by %s", (carrier) => {
    test.each(Object.keys(SPELLINGS))("as %s", async (spelling) => {
      const load = (file) => routes.load({ spelling, carrier }, file);
      for (const [code, file] of FAULTS) {
        initialised = 0;
        if (isOnDemand(carrier)) await load(file);
        else
          expect((await failure(load(file))).code).toBe(GUEST_ASKERS.includes(asker) ? GUEST_REFUSED : code);
        expect(initialised).toBe(0);
        await routes.expectIdle();
        await load(objectOf({}));
        expect(initialised, `after ${code}`).toBe(1);
      }
      if (asker !== "start-up") expect(await routes.linker.usage()).toMatchObject({ objects: 0 });
    });
  });
});
