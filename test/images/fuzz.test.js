// A damaged or crafted image starts or is refused. It never traps the core, then or later, and passes no limit.
import { expect, test } from "vitest";
import {
  createLinker,
  DlError,
  FatalError,
  RTLD_DEFAULT,
  RTLD_DI_LINKMAP,
  RTLD_LAZY,
  RTLD_NEXT,
} from "wasm-rtld";
import { mutate, sectionsOf } from "../evidence/mutate.js";
import { caseRange, randomFrom } from "../evidence/random.js";
import { generateObject } from "../support/generate.js";
import { failure } from "../support/process.js";
import { crafted } from "./support.js";
import { importsFor, LATER, readVersion1 } from "./version-1.js";

const SOUND = readVersion1();
const LIMITS = { memory: 4 << 20, table: 65536, objects: 16, fuel: 100_000 };
const OPTIONS = {
  imports: importsFor([]),
  libraryPath: ["/lib"],
  files: { ...LATER, "/lib/new.so": generateObject({ needed: ["libbase.so"], tls: 8, functions: { f: 1 } }) },
  limits: LIMITS,
};

const NUMBERS = [
  -4,
  -3,
  -2,
  -1,
  0,
  1,
  2,
  3,
  4,
  5,
  255,
  65536,
  2 ** 24,
  2 ** 31 - 1,
  2 ** 32 - 16,
  2 ** 32 - 1,
  2 ** 40,
];
const TEXTS = [
  "",
  "/",
  "..",
  "a/b",
  "\t/x",
  "\n",
  "add",
  "total",
  "note",
  "libbase.so",
  "/lib/plugin.so",
  "i>i",
  "?",
];

/** Every place in some JSON that holds a value, as its holder and its key. */
function placesIn(value) {
  if (typeof value !== "object" || value === null) return [];
  return Object.keys(value).flatMap((key) => [[value, key], ...placesIn(value[key])]);
}

function changeIndex(index, random) {
  const places = placesIn(index);
  const [holder, key] = random.pick(places);
  const old = holder[key];
  // A value of the same field elsewhere is the likeliest to get past the checks.
  const alike = places.filter(([, name]) => name === key).map(([each]) => structuredClone(each[key]));
  if (random.oneIn(40)) holder[key] = random.pick([null, {}, [], "text", 1.5]);
  else if (random.oneIn(3)) holder[key] = random.pick(alike);
  else if (typeof old === "number")
    holder[key] = random.pick([random.pick(NUMBERS), old + random.pick([-1, 1, 16])]);
  else if (typeof old === "string") holder[key] = random.pick(TEXTS);
  else if (typeof old === "boolean") holder[key] = !old;
  else if (Array.isArray(old))
    old.splice(
      random.below(old.length + 1),
      random.below(2),
      ...structuredClone(random.shuffle(old).slice(0, random.below(2))),
    );
}

function changeObject({ instances }, parts, random) {
  const at = random.below(instances.length);
  const start = instances.slice(0, at).reduce((sum, { fileSize }) => sum + fileSize, 0);
  const end = start + instances[at].fileSize;
  const sections = sectionsOf(parts.contents.subarray(start, end));
  const file = mutate(sections, sections, random);
  instances[at].fileSize = file.length;
  parts.contents = Buffer.concat([parts.contents.subarray(0, start), file, parts.contents.subarray(end)]);
}

/** Puts the core's records to use. Guest code may trap or fail to bind, since its memory can be anything. */
async function use(linker) {
  const handles = [0x50000009, 0x50000011, 0x50000019];
  const steps = [
    ...["new.so", "plugin.so", "libbase.so", "/lib/libbase.so"].map(
      (name) => () => linker.dlopen(name, RTLD_LAZY),
    ),
    ...[...handles, RTLD_DEFAULT, RTLD_NEXT].flatMap((handle) => [
      () => ["add", "total", "later", "none"].map((name) => linker.dladdr(linker.dlsym(handle, name) ?? 1)),
      () => linker.dlinfo(handle, RTLD_DI_LINKMAP),
    ]),
    () => linker.malloc(100_000),
    () => linker.fs.readdir("/", { recursive: true }),
    () => linker.dump(),
    () => expect(linker.usage().size).toBeLessThanOrEqual(2 * LIMITS.memory),
    () => linker.reload(handles[0]),
    ...[...handles, ...handles].map((handle) => () => linker.dlclose(handle)),
    () => linker.dispose(),
  ];
  for (const step of steps)
    try {
      await step();
    } catch (error) {
      const isGuests = error instanceof WebAssembly.RuntimeError || error instanceof FatalError;
      if (/the linker failed|cannot follow/.test(error.message) || !(isGuests || error instanceof DlError))
        throw error;
    }
}

test("a crafted image starts or is refused, and never harms the linker", { timeout: 0 }, async () => {
  const { first, count } = caseRange(250);
  const [outcomes, faults] = [{}, []];
  for (let number = first; number < first + count; number++) {
    const random = randomFrom(number);
    const image = crafted(SOUND, (index, parts) => {
      if (random.oneIn(8)) changeObject(index, parts, random);
      else for (let left = random.pick([1, 1, 2, 4]); left > 0; left--) changeIndex(index, random);
    });
    const outcome = await createLinker({ ...OPTIONS, image })
      .then(
        (linker) => use(linker).then(() => "started"),
        (error) => (error instanceof DlError ? error.code : Promise.reject(error)),
      )
      .catch((error) => void faults.push(`case ${number}: ${error.stack}`));
    outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
  }
  if (process.env.CASES) console.log(outcomes);
  expect(faults).toEqual([]);
  if (count >= 250) expect(Object.keys(outcomes)).toEqual(expect.arrayContaining(["started", "BAD_OBJECT"]));
});

test("any cut, any changed byte and any added byte gives BAD_OBJECT", async () => {
  const { below } = randomFrom(0);
  const places = [
    ...Array(24).keys(),
    ...Array.from({ length: 40 }, () => below(SOUND.length)),
    SOUND.length - 1,
  ];
  const images = places.flatMap((at) => [SOUND.subarray(0, at), SOUND.with(at, SOUND[at] ^ (1 << below(8)))]);
  for (const image of [...images, Buffer.concat([SOUND, Buffer.of(0)])])
    expect((await failure(createLinker({ ...OPTIONS, image }))).code).toBe("BAD_OBJECT");
});

const [BASE, PLUGIN] = [4, 3];

test.each([
  [
    "memory that two objects own",
    ({ process: { objects } }) => objects[BASE].placement.ranges.push(objects[PLUGIN].placement.ranges[0]),
  ],
  ["free memory outside the memory", ({ process }) => process.memory.free.push({ start: 2 ** 31, size: 16 })],
  [
    "a slot that is both free and filled",
    ({ process: { table } }) => table.free.unshift({ start: table.slots[0].slot, size: 1 }),
  ],
  [
    "a call that is bound to data",
    ({ process: { objects } }) =>
      objects[PLUGIN].renamed.push(...objects[PLUGIN].imports.map((_, index) => ({ index, name: "total" }))),
  ],
  ["a memory that the host is to supply", ({ process: { objects } }) => objects[BASE].imports.fill(-4)],
  [
    "a slot for a host function that is not listed",
    ({ process: { table } }) => Object.assign(table.slots[0], { object: 0, name: "other" }),
  ],
  [
    "a call of a host function that is not listed",
    ({ process: { objects } }) =>
      objects[BASE].renamed.push({ index: objects[BASE].imports.indexOf(0), name: "other" }),
  ],
  [
    "a directory that holds itself",
    ({ files: [{ inodes }] }) => inodes[1].entries.push({ name: "loop", inode: inodes[1].number }),
  ],
  [
    "a name that leads out of its directory",
    ({ files: [{ inodes }] }) => Object.assign(inodes[0].entries[0], { name: ".." }),
  ],
  [
    "a listing with a name that leads out of its directory",
    ({ files: [{ descriptors }] }) =>
      Object.assign(descriptors.descriptions[3], { hasListing: true, listing: [".", "..", "../secret"] }),
  ],
  [
    "an open file that counts against no limit",
    ({ files: [{ descriptors }] }) => descriptors.descriptions[3].holds.push("hidden"),
  ],
])("%s gives BAD_OBJECT", async (_, edit) => {
  expect((await failure(createLinker({ ...OPTIONS, image: crafted(SOUND, edit) }))).code).toBe("BAD_OBJECT");
});

test.each([
  ["memory", { memory: 65536 }],
  ["table", { table: 4 }],
  ["objects", { objects: 3 }],
  ["fileSize", { fileSize: 200 }],
])("an image that needs more than limits.%s gives LIMIT", async (name, limits) => {
  const error = await failure(createLinker({ ...OPTIONS, image: SOUND, limits }));
  expect(error).toMatchObject({ code: "LIMIT", message: expect.stringContaining(`limits.${name}`) });
});

test("a file that claims a gigabyte of zeros gives LIMIT", async () => {
  const image = crafted(SOUND, ({ files }) =>
    Object.assign(files[0].inodes.at(-1).contents, { size: 2 ** 30 }),
  );
  expect((await failure(createLinker({ ...OPTIONS, image }))).code).toBe("LIMIT");
});

test("an index that is larger than the memory limit gives LIMIT", async () => {
  const image = crafted(SOUND, (index) => Object.assign(index, { note: " ".repeat(LIMITS.memory) }));
  expect((await failure(createLinker({ ...OPTIONS, image }))).code).toBe("LIMIT");
});
