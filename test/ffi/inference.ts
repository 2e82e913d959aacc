// Compiled, never run: what TypeScript infers from a signature, and what it refuses.
import {
  type Callback,
  createLinker,
  createSandbox,
  hostFunction,
  offsetOf,
  type Signature,
  sizeOf,
} from "wasm-rtld";

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function is<Wanted>(): <T>(value: T, ...proof: Same<T, Wanted> extends true ? [] : [never]) => void;

const POINT = { struct: { x: "f64", y: "f64" } } as const;
const SHAPE = { struct: { name: "string", id: "u64", corners: { array: POINT, length: 2 } } } as const;
const ORDER = { parameters: [{ in: "i32" }, { in: POINT }], result: "i8" } as const;
type Point = { x: number; y: number };
type Shape = { name: string | null; id: bigint; corners: Point[] };

const signatures = {
  grow: { parameters: [SHAPE, "u8"], result: SHAPE },
  split: { parameters: [{ in: POINT }, { out: "string" }, { inout: "i64" }], result: "bool" },
  sort: { parameters: ["buffer", { function: ORDER }], result: "void" },
  print: { parameters: ["string"], variadic: ["f32", "pointer"], result: "usize" },
  name: { parameters: [], result: "string", free: "free", async: true },
  pick: { parameters: [], result: { function: ORDER } },
  fill: { parameters: [{ pointer: { inout: "u32" } }], result: "pointer", optional: true },
} as const;

const origin = { x: 0, y: 0 };
const shape = { name: "a", id: 1, corners: [origin, origin] };
const log = hostFunction({ parameters: [SHAPE, { out: "u16" }], result: POINT }, (given, box) => {
  is<Shape>()(given);
  is<{ value: number }>()(box);
  return origin;
});
hostFunction({ parameters: ["i32"], result: POINT }, async (x) => {
  is<number>()(x);
  return origin;
});
hostFunction({ parameters: ["string"], result: "void" }, (text) => [text].push(text));
// @ts-expect-error The result has no y.
hostFunction({ parameters: [], result: POINT }, () => ({ x: 1 }));

const linker = await createLinker({ imports: { env: { log, limit: 5 } } });
const lib = linker.bind(await linker.dlopen("lib.so"), signatures);
is<Shape>()(lib.grow(shape, 1));
is<boolean>()(lib.split(origin, {}, { value: 1n }));
is<number>()(lib.print("%f %p", 1, null));
is<Promise<string | null>>()(lib.name());
is<number | undefined>()(lib.pick()?.(1, origin));
lib.sort(new Int32Array(2), (a, b) => {
  is<number>()(a);
  is<Point>()(b);
  return 0;
});
lib.sort(
  null,
  linker.callback(ORDER, (a, b) => a - b.x),
);
for (const pointer of [{ value: 1 }, {}, new Uint32Array(1), 8, null]) lib.fill?.(pointer);
is<Shape>()(linker.read(sizeOf(SHAPE), SHAPE));
is<boolean[]>()(linker.read(8, { array: "bool", length: 2 }));
linker.write(8, SHAPE, { ...shape, name: 16 });
new Uint8Array(linker.memory.buffer).fill(linker.table.length);
is<number | null>()((await linker.backtrace(new Error()))[0].line);

// @ts-expect-error A field has the wrong type.
lib.grow({ ...shape, name: 5 }, 1);
// @ts-expect-error A box is wanted.
lib.split(origin, {}, 1n);
// @ts-expect-error A variadic argument is missing.
lib.print("%f %p", 1);
// @ts-expect-error Bytes are no address.
lib.print("%f %p", 1, new Uint8Array(1));
// @ts-expect-error It may be missing.
lib.fill(null);
// @ts-expect-error There is no call to lend text for.
linker.write(8, "string", "text");
// @ts-expect-error There is no such type.
linker.read(8, "int");
// @ts-expect-error A guest on this thread cannot wait.
lib.sort(null, async () => 0);

const box = await createSandbox({ imports: { env: { log } } });
const remote = await box.bind(await box.dlopen("lib.so"), signatures);
is<Promise<Shape>>()(remote.grow(shape, 1));
is<Promise<number> | undefined>()((await remote.pick())?.(1, origin));
await remote.sort(null, async (a, b) => a + b.y + (await box.read(a, "i8")));
is<Callback>()(await box.callback(ORDER, (a, b) => a - b.x));
is<Promise<Point>>()(box.read(await box.malloc(16), POINT));

const VALUE = { union: { whole: "i32", text: "string", at: POINT } } as const;
const RECORD = {
  struct: {
    name: { chars: 8 },
    wide: { bits: 40, of: "u64" },
    "...1": { bits: 0, of: "u32" },
    "...2": { union: { flag: "bool", label: "string" } },
    value: { align: 16, of: VALUE },
    blob: { opaque: 16, align: 16 },
    order: { function: ORDER },
    rest: { flexible: POINT },
  },
  packed: true,
} as const;
is<{ whole: number; text: number; at: Point }>()(linker.read(8, VALUE));
const record = linker.read(8, RECORD);
is<string>()(record.name);
is<bigint>()(record.wide);
is<number>()(record.label);
is<Point>()(record.value.at);
is<Uint8Array>()(record.blob);
linker.write(8, RECORD, record);
const given = { name: "a", wide: 1, label: "b", value: { text: "c" }, blob: record.blob, order: () => 0 };
is<number>()(linker.keep(RECORD, { ...given, rest: [origin] }).address);
const seen = linker.view(8, RECORD);
seen.value.at.x += seen.rest[1].y + offsetOf(RECORD, "label") + offsetOf(RECORD, "rest[1].y");
is<{ value: bigint }>()(linker.view(8, "i64"));
is<number>()(linker.functionAt(1, ORDER)(1, origin));
is<Point>()(linker.memoryOf(0).read(8, POINT));
is<Promise<number>>()((await box.functionAt(1, ORDER))(1, origin));
is<Promise<Point>>()((await box.memoryOf(0)).read(8, POINT));
await box.keep(RECORD, { ...given, order: async () => 0 });
linker.callback({ ...ORDER, async: true }, async () => 0);

// @ts-expect-error A union takes one member.
linker.write(8, VALUE, { whole: 1, text: 2 });
// @ts-expect-error There is no such member.
offsetOf(RECORD, "hole");
// @ts-expect-error A bit-field cannot stand alone.
linker.read(8, { bits: 1, of: "u8" });
// @ts-expect-error A sandbox's memory is on another thread.
box.view(8, POINT);

// A signature that is known only at run time.
declare const unknown: Signature;
linker.dlsym(0, "f", unknown)?.(1, "two");
