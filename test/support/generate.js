// Writes shared objects directly as bytes, where a compiler would be too slow: thousands of them, or huge ones.

/** When an object with an `id` calls its import `test.hook(id, stage)`. */
export const STAGES = ["start", "relocate", "tls", "init", "fini"];

const [I32, FUNCREF] = [0x7f, 0x70];
const [FUNCTION, TABLE, MEMORY, GLOBAL] = [0, 1, 2, 3];
const [END, CALL, DROP, GLOBAL_GET, LOAD, CONST] = [0x0b, 0x10, 0x1a, 0x23, 0x28, 0x41];
const [MEMORY_BASE, TABLE_BASE] = [0, 1];
const [GETTER, ACTION, SETTER, HOOK, ATEXIT] = [0, 1, 2, 3, 4];
const TYPES = [type(0, 1), type(0, 0), type(1, 0), type(2, 0), type(3, 1)];

/**
 * @typedef {object} Description
 * @property {string[]} [needed]
 * @property {Record<string, number | { call: string } | { addressOf: string } | { read: string }>} [functions]
 *   Each is `int f(void)`. It gives a constant, an imported function's result or address, or an imported `int`.
 * @property {Record<string, number>} [data] Exported `int`s, at the start of its memory.
 * @property {number} [memory] Bytes, if more than the data's.
 * @property {number} [align] The exponent of its memory's alignment.
 * @property {number} [table] Slots, all of which it fills.
 * @property {number} [tableAlign]
 * @property {number} [tls] Bytes of thread-local storage.
 * @property {number} [id] Makes it report each of the `STAGES`. It takes one more slot, for its destructor.
 */

/** @param {Description} description */
export function generateObject(description = {}) {
  const { functions = {}, data = {}, id, tls = 0, memory = 0 } = description;
  const module = new Module();
  const slots = (description.table ?? 0) + (id === undefined ? 0 : 1);
  // Imports are numbered before definitions, so every body is written before anything is defined.
  const bodies = Object.entries(functions).map(([name, what]) => [name, bodyOf(module, what)]);
  const stages = id === undefined ? null : stageBodies(module, id);

  for (const [name, body] of bodies) module.define(name, GETTER, body);
  for (const [index, name] of Object.keys(data).entries()) module.constant(name, index * 4);
  if (stages) {
    module.start = module.define(null, ACTION, stages.start);
    module.define("__wasm_apply_data_relocs", ACTION, stages.relocate);
    module.define("__wasm_call_ctors", ACTION, stages.init);
  }
  if (tls) {
    module.define("__wasm_init_tls", SETTER, stages?.tls ?? []);
    module.constant("__tls_size", tls);
    module.constant("__tls_align", 4);
  }
  if (slots) module.elements = Array(slots).fill(module.define(null, SETTER, stages?.fini ?? []));
  module.data = [...new Uint8Array(Int32Array.from(Object.values(data)).buffer)];
  return module.encode(
    dylinkSection({ ...description, memory: Math.max(memory, module.data.length), table: slots }),
  );
}

/** A copy of a compiled object that needs other files. It must have been linked against none. */
export function withNeeded(bytes, needed) {
  let [size, at] = [0, 9];
  for (let scale = 1, more = true; more; scale *= 128, at++) {
    size += (bytes[at] & 127) * scale;
    more = bytes[at] > 127;
  }
  const dylink = section(0, [...bytes.subarray(at, at + size), ...section(2, vector(needed.map(text)))]);
  return Buffer.concat([bytes.subarray(0, 8), Uint8Array.from(dylink), bytes.subarray(at + size)]);
}

function bodyOf(module, what) {
  if (typeof what === "number") return [CONST, ...signed(what)];
  if (what.call) return [CALL, ...leb(module.importFunction(what.call, GETTER))];
  if (what.addressOf) return [GLOBAL_GET, ...leb(module.importGlobal("GOT.func", what.addressOf, true))];
  return [GLOBAL_GET, ...leb(module.importGlobal("GOT.mem", what.read, true)), LOAD, 2, 0];
}

function stageBodies(module, id) {
  const [hook, atexit] = [
    module.importFunction("hook", HOOK, "test"),
    module.importFunction("__cxa_atexit", ATEXIT),
  ];
  const report = (name, stage) => [name, [CONST, ...signed(id), CONST, stage, CALL, ...leb(hook)]];
  const bodies = Object.fromEntries(STAGES.map(report));
  bodies.init.push(GLOBAL_GET, TABLE_BASE, CONST, 0, GLOBAL_GET, MEMORY_BASE, CALL, ...leb(atexit), DROP);
  return bodies;
}

class Module {
  start = null;
  elements = [];
  data = [];
  #imports = [
    [...text("env"), ...text("memory"), MEMORY, 0, 0],
    [...text("env"), ...text("__indirect_function_table"), TABLE, FUNCREF, 0, 0],
  ];
  #importedFunctions = new Map();
  #importedGlobals = new Map();
  #functions = [];
  #globals = [];
  #exports = [];
  #code = [];

  constructor() {
    this.importGlobal("env", "__memory_base", false);
    this.importGlobal("env", "__table_base", false);
  }

  importFunction(name, type, from = "env") {
    return this.#import(this.#importedFunctions, from, name, [FUNCTION, type]);
  }

  importGlobal(from, name, mutable) {
    return this.#import(this.#importedGlobals, from, name, [GLOBAL, I32, Number(mutable)]);
  }

  #import(known, from, name, description) {
    const key = `${from}.${name}`;
    if (!known.has(key)) {
      known.set(key, known.size);
      this.#imports.push([...text(from), ...text(name), ...description]);
    }
    return known.get(key);
  }

  define(name, type, body) {
    const index = this.#importedFunctions.size + this.#functions.length;
    this.#functions.push([type]);
    this.#code.push(sized([0, ...body, END]));
    if (name) this.#exports.push([...text(name), FUNCTION, ...leb(index)]);
    return index;
  }

  constant(name, value) {
    this.#exports.push([...text(name), GLOBAL, ...leb(this.#importedGlobals.size + this.#globals.length)]);
    this.#globals.push([I32, 0, CONST, ...signed(value), END]);
  }

  encode(dylink) {
    const segment = (base, items) => (items.length ? [[0, GLOBAL_GET, base, END, ...vector(items)]] : []);
    const list = (id, items) => (items.length ? section(id, vector(items)) : []);
    return Uint8Array.from(
      [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0].concat(
        dylink,
        list(1, TYPES),
        list(2, this.#imports),
        list(3, this.#functions),
        list(6, this.#globals),
        list(7, this.#exports),
        this.start === null ? [] : section(8, leb(this.start)),
        list(9, segment(TABLE_BASE, this.elements.map(leb))),
        list(10, this.#code),
        list(11, segment(MEMORY_BASE, this.data)),
      ),
    );
  }
}

export function dylinkSection({ memory, align = 2, table, tableAlign = 0, needed = [] }) {
  const memoryInfo = section(1, [memory, align, table, tableAlign].flatMap(leb));
  return section(0, [...text("dylink.0"), ...memoryInfo, ...section(2, vector(needed.map(text)))]);
}

function type(parameters, results) {
  return [0x60, ...vector(Array(parameters).fill(I32)), ...vector(Array(results).fill(I32))];
}

export function section(id, bytes) {
  return [id].concat(sized(bytes));
}

export function vector(items) {
  return leb(items.length).concat(items.flat());
}

export function text(string) {
  return sized([...Buffer.from(string)]);
}

function sized(bytes) {
  return leb(bytes.length).concat(bytes);
}

export function leb(value) {
  return value < 128 ? [value] : [(value % 128) | 128, ...leb(Math.floor(value / 128))];
}

function signed(value) {
  return value >= -64 && value < 64 ? [value & 127] : [(value & 127) | 128, ...signed(value >> 7)];
}
