// Which parts of a library refer to which.
//
// A linked library has no relocations left, but they can be recognised: LLD leaves each patched constant five
// bytes wide, and position-independent code never folds an offset into such a constant. So a wide constant
// that is added to the memory base is the start of a variable, and the data is cut there into pieces, called
// atoms. Missing a start only joins two variables, and both are then kept.

import type { Description } from "../../core/protocol.js";
import { Kind, Op } from "../../wasm/codes.js";
import type { Export, Import } from "../../wasm/entries.js";
import { type Code, namesFunction, namesGlobal, type Site, statementsOf } from "./code.js";
import { type Body, isImport, type Module } from "./module.js";

/** A function, a global, a table slot, an atom of data or a statement of LLD's own code. */
export class Part {
  readonly uses: Part[] = [];
}

export interface Atom {
  start: number;
  part: Part;
}

export interface Statement {
  code: Code;
  part: Part;
}

interface Offset {
  base: number;
  value: number;
  startsVariable: boolean;
}

const WIDE_CONSTANT = 6;
const MUTABLE = 1;

export class Graph {
  readonly functions: Part[];
  readonly globals: Part[];
  readonly slots: Part[];
  /** In the order of their addresses. */
  readonly atoms: Atom[];
  readonly exports = new Map<string, Part>();
  /**
   * The statements of each function that LLD generates, by function index. Each is kept or dropped on its
   * own.
   */
  readonly statements = new Map<number, Statement[]>();
  /** The statements that call constructors. No other part refers to them. */
  readonly constructors: Part[] = [];
  /** The function that has those statements, if there is one. */
  constructorCaller: number | null = null;
  readonly memoryBase: number;
  readonly #tableBase: number;
  readonly #exportedFunctions: Map<string, number>;
  readonly #starters: Export[];

  constructor(
    readonly module: Module,
    readonly description: Description,
  ) {
    const importOf = (name: string) =>
      module.globals.findIndex((each) => isImport(each) && each.name === name);
    this.memoryBase = importOf("__memory_base");
    this.#tableBase = importOf("__table_base");
    this.#starters = module.exports.filter(({ name }) => ["__wasm_call_ctors", "_initialize"].includes(name));
    this.#exportedFunctions = new Map(
      module.exports.flatMap(({ name, kind, index }) => (kind === Kind.Function ? [[name, index]] : [])),
    );
    this.functions = module.functions.map(() => new Part());
    this.globals = module.globals.map(() => new Part());
    this.slots = (module.elements?.functions ?? []).map((index) => using(this.functions[index]));
    this.atoms = this.#cutData();
    this.#linkExports();
    for (const [index, entity] of module.globals.entries()) {
      if (isImport(entity)) this.#linkImport(this.globals[index], entity);
      else this.#link(this.globals[index], entity.code);
    }
    for (const [index, entity] of module.functions.entries()) {
      if (isImport(entity)) this.#linkImport(this.functions[index], entity);
      else if (!this.#linkStatements(index, entity)) this.#link(this.functions[index], entity.code);
    }
  }

  /** The index of the function that is exported under a name. */
  exportedFunction(name: string): number | null {
    return this.#exportedFunctions.get(name) ?? null;
  }

  #variables() {
    return this.description.exports.flatMap(({ name, address, threadLocal }) =>
      address === undefined || threadLocal ? [] : [{ name, address }],
    );
  }

  #cutData(): Atom[] {
    const offsets = this.module.functions.flatMap((each) =>
      isImport(each) ? [] : this.#offsetsOf(each.code),
    );
    const starts = new Set([
      0,
      ...this.description.segments.map(({ address }) => address ?? 0),
      ...this.#variables().map(({ address }) => address),
      ...offsets.filter(({ startsVariable }) => startsVariable).map(({ value }) => value),
    ]);
    return [...starts].sort((a, b) => a - b).map((start) => ({ start, part: new Part() }));
  }

  #atomAt(address: number): Part {
    let [low, high] = [0, this.atoms.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (this.atoms[middle].start <= address) low = middle;
      else high = middle;
    }
    return this.atoms[low].part;
  }

  /**
   * Finds the constants that are offsets from the memory, table or TLS base. The code may keep a base in a
   * local, so a wide constant counts as an offset from every base that the code reads.
   */
  #offsetsOf({ sites }: Code): Offset[] {
    const isBase = (index: number) => {
      const global = this.module.globals[index];
      // The only mutable global that code reads as a base is that of thread-local storage.
      return isImport(global)
        ? [this.memoryBase, this.#tableBase].includes(index)
        : global.type[1] === MUTABLE;
    };
    const readsBase = (site?: Site) => site?.op === Op.GlobalGet && isBase(site.value);
    const read = [...new Set(sites.filter(readsBase).map(({ value }) => value))];
    return sites.flatMap(({ op, value, start, end }, index) => {
      if (op !== Op.I32Const) return [];
      const isWide = end - start === WIDE_CONSTANT && value >= 0 && value < 2 ** 27;
      const before = sites[index - 1];
      const follows = readsBase(before) && before.end === start;
      const bases = isWide ? read : follows ? [before.value] : [];
      const isData = follows ? before.value === this.memoryBase : read.length === 1;
      return bases.map((base) => ({
        base,
        value,
        startsVariable: isWide && isData && base === this.memoryBase,
      }));
    });
  }

  #link(part: Part, code: Code): void {
    for (const site of code.sites) {
      if (namesFunction(site)) part.uses.push(this.functions[site.value]);
      if (namesGlobal(site)) part.uses.push(this.globals[site.value]);
    }
    for (const { base, value } of this.#offsetsOf(code)) {
      if (base === this.memoryBase) part.uses.push(this.#atomAt(value));
      if (base === this.#tableBase && this.slots[value]) part.uses.push(this.slots[value]);
    }
  }

  #linkExports(): void {
    for (const { name, kind, index } of this.module.exports) {
      const target = kind === Kind.Function ? this.functions[index] : this.globals[index];
      this.exports.set(name, kind === Kind.Function || kind === Kind.Global ? using(target) : new Part());
    }
    for (const { name, address } of this.#variables())
      this.exports.get(name)?.uses.push(this.#atomAt(address));
  }

  /** A library imports those of its own symbols that another may interpose. */
  #linkImport(part: Part, { module, name }: Import): void {
    if (module !== "env" && !module.startsWith("GOT.")) return;
    const own = this.exports.get(name);
    if (own) part.uses.push(own);
  }

  #linkStatements(index: number, { code }: Body): boolean {
    const cut = (op: number, ownerOf: (sites: Site[]) => Part[]) => {
      const statements = statementsOf(code, op).map((each) => ({ code: each, part: new Part() }));
      for (const statement of statements) {
        this.#link(statement.part, statement.code);
        ownerOf(statement.code.sites).push(statement.part);
      }
      this.statements.set(index, statements);
    };
    const addressOf = (sites: Site[]) => sites.find(({ op }) => op === Op.I32Const)?.value ?? 0;
    if (index === this.exportedFunction("__wasm_apply_data_relocs"))
      cut(Op.I32Store, (sites) => this.#atomAt(addressOf(sites)).uses);
    else if (this.#setsOnlyGlobals(code)) cut(Op.GlobalSet, (sites) => this.globals[sites[2].value].uses);
    else if (this.#callsConstructors(index, code)) {
      cut(Op.Call, () => this.constructors);
      this.constructorCaller = index;
    }
    return this.statements.has(index);
  }

  /** `__wasm_apply_global_relocs`, which is not exported: each statement puts a base plus a constant in a global. */
  #setsOnlyGlobals({ bytes, sites }: Code): boolean {
    const shape = [Op.GlobalGet, Op.I32Const, Op.GlobalSet];
    const fits = ({ op, value, start }: Site, index: number) =>
      op === shape[index % 3] &&
      start === (sites[index - 1]?.end ?? 0) + (op === Op.GlobalSet ? 1 : 0) &&
      (op !== Op.GlobalSet || !isImport(this.module.globals[value]));
    return sites.at(-1)?.op === Op.GlobalSet && sites.at(-1)?.end === bytes.length - 1 && sites.every(fits);
  }

  /** `__wasm_call_ctors`, which is exported or is called by `_initialize`: nothing but calls. */
  #callsConstructors(index: number, { bytes, sites }: Code): boolean {
    const isNamed = this.#starters.some(({ name, index: target }) => {
      const caller = this.module.functions[target];
      if (name === "__wasm_call_ctors") return target === index;
      if (isImport(caller)) return false;
      return caller.code.sites.some((site) => site.op === Op.Call && site.value === index);
    });
    const size = sites.reduce((sum, { op, start, end }) => sum + (op === Op.Call ? end - start : 0), 0);
    return isNamed && size === bytes.length - 1;
  }
}

function using(target: Part): Part {
  const part = new Part();
  part.uses.push(target);
  return part;
}

/** Adds all that `roots` lead to. */
export function reach(roots: Iterable<Part>, reached = new Set<Part>()): Set<Part> {
  const queue = [...roots];
  for (const part of queue) {
    if (reached.has(part)) continue;
    reached.add(part);
    for (const next of part.uses) queue.push(next);
  }
  return reached;
}
