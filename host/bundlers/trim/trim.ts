import { createHash } from "node:crypto";
import { TRIMMED_SECTION, TrimmedPart } from "../../../abi/trimmed-section.js";
import type { Description } from "../../core/protocol.js";
import { Kind } from "../../wasm/codes.js";
import { customSection, text } from "../../wasm/encode.js";
import { Graph, type Part, reach } from "./graph.js";
import { readModule } from "./module.js";
import { replaceFunctions } from "./replace.js";
import { partsOfRest, RestWriter } from "./rest.js";
import { Writer } from "./write.js";

/** What the linker needs of any library, and what the start-up code of every object calls. */
const LINKER_SYMBOLS =
  /^(_initialize|__wasm_(apply|call_ctors|init)\w*|__tls_\w+|__rtld_\w+|__wasi_init_tp|__wasilibc_cwd|errno)$/;

/**
 * The linker uses these symbols of libc if they exist. Each is kept only if the state that it works on is
 * kept.
 */
const ALLOCATOR = /^(malloc|free)$/;
const ENVIRONMENT = /^__wasilibc_environ$/;
/**
 * The linker calls `fflush` only in a libc that has `__cxa_atexit`, so these two are kept or dropped
 * together.
 */
const EXIT = /^(fflush|__cxa_atexit)$/;

/** The linker finds this function by its export, to give a list's heap back when the list goes. */
const HEAP_GROWTH = "sbrk";

/**
 * Much code reaches the state behind these symbols and no constructor sets it up, so it is no reason to keep
 * a part.
 */
const COMMON_STATE = /^(malloc|calloc|free|errno)$/;

/**
 * C++'s standard streams. Their constructor reaches most of the locale code, whose state other code uses too,
 * so only a use of the streams themselves keeps that constructor.
 */
const STANDARD_STREAM = /^_ZNSt\w+?\dw?(cin|cout|cerr|clog)E$/;

/** A part that nothing refers to, and the variables whose use is a reason to keep it. */
interface Dependent {
  part: Part;
  state: Part[];
}

/** The two files of a trimmed library. */
export interface Trimmed {
  kept: Uint8Array;
  rest: Uint8Array;
  /** The name under which the linker asks for the rest. */
  restName: string;
}

/** Cuts a library down to some of its symbols. `smaller` is a module of functions to use instead of its own. */
export function trim(
  name: string,
  file: Uint8Array,
  description: Description,
  symbols: Set<string>,
  smaller: Uint8Array | null,
): Trimmed {
  const module = readModule(file);
  if (smaller) replaceFunctions(module, smaller);
  const graph = new Graph(module, description);
  const live = keptParts(graph, symbols);
  const restParts = partsOfRest(graph, live, fixedParts(graph));
  const writer = new Writer(file, graph, live);
  const digest = createHash("sha256").update(file).update(writer.write([])).digest("hex");
  const restName = `rest-${digest.slice(0, 8)}/${name}`;
  const prefix = commonPrefix([...graph.exports].flatMap(([each, part]) => (live.has(part) ? [] : each)));
  const mark = (part: TrimmedPart) => customSection(TRIMMED_SECTION, part, text(restName), text(prefix));
  return {
    kept: writer.write(mark(TrimmedPart.Kept)),
    rest: new RestWriter(file, graph, restParts, live).write(mark(TrimmedPart.Rest)),
    restName,
  };
}

function commonPrefix([first = "", ...others]: string[]): string {
  let prefix = first;
  for (const name of others) while (!name.startsWith(prefix)) prefix = prefix.slice(0, -1);
  return prefix;
}

function keptParts(graph: Graph, symbols: Set<string>): Set<Part> {
  const wanted = [...graph.exports].filter(([name]) => symbols.has(name) || LINKER_SYMBOLS.test(name));
  const live = reach([...wanted.map(([, part]) => part), ...fixedParts(graph)]);
  const dependents = dependentsOf(graph);
  for (let size = 0; size < live.size; ) {
    size = live.size;
    for (const { part, state } of dependents) if (state.some((each) => live.has(each))) reach([part], live);
  }
  const growth = graph.exports.get(HEAP_GROWTH);
  if (growth && live.has(growth.uses[0])) live.add(growth);
  // A function's slot is its address, which the linker can give out only if the same part exports the function.
  const inSlots = new Set(graph.slots.map(({ uses }) => uses[0]).filter((each) => live.has(each)));
  for (const part of graph.exports.values()) if (inSlots.has(part.uses[0])) live.add(part);
  return live;
}

function dependentsOf({ exports, constructors, atoms, description }: Graph): Dependent[] {
  const named = (pattern: RegExp) =>
    [...exports].flatMap(([name, part]) => (pattern.test(name) ? [part] : []));
  const constants = description.segments.filter(({ readOnly }) => readOnly);
  const variables = atoms
    .filter(
      ({ start }) =>
        !constants.some(({ address, size }) => start >= (address ?? 0) && start < (address ?? 0) + size),
    )
    .map(({ part }) => part);
  const stateOf = (parts: Part[], except: Part[]) => {
    const [reached, others] = [reach(parts), reach(except)];
    return variables.filter((each) => reached.has(each) && !others.has(each));
  };
  const streams = stateOf(named(STANDARD_STREAM), []);
  const ofConstructor = (part: Part) => {
    const state = stateOf([part], named(COMMON_STATE));
    if (state.some((each) => streams.includes(each))) return streams;
    // A constructor that sets no variable of its own must have some other effect, so it is always kept.
    return state.length > 0 ? state : named(LINKER_SYMBOLS);
  };
  return [
    ...named(ALLOCATOR).map((part) => ({ part, state: stateOf([part], named(/^errno$/)) })),
    ...named(EXIT).map((part) => ({ part, state: stateOf(named(EXIT), named(COMMON_STATE)) })),
    ...named(ENVIRONMENT).map((part) => ({ part, state: stateOf([part], named(COMMON_STATE)) })),
    ...constructors.map((part) => ({ part, state: ofConstructor(part) })),
  ];
}

/** The parts that the module's other sections refer to, which must always be kept. */
function fixedParts({ module, functions, globals, exports, memoryBase }: Graph): Part[] {
  const others = module.exports.filter(({ kind }) => kind !== Kind.Function && kind !== Kind.Global);
  return [
    globals[memoryBase],
    // The linker gives a heap to the object that imports this, and the rest may come to use that heap.
    ...globals.filter((_, index) => Object(module.globals[index]).name === "__heap_base"),
    ...(module.start === null ? [] : [functions[module.start]]),
    ...(module.elements ? [globals[module.elements.offset.sites[0].value]] : []),
    ...others.map(({ name }) => exports.get(name) as Part),
  ];
}
