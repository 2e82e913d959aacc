import type { Description } from "../../core/protocol.js";
import { Kind } from "../../wasm/codes.js";
import { Graph, type Part, reach } from "./graph.js";
import { readModule } from "./module.js";
import { replaceFunctions } from "./replace.js";
import { Writer } from "./write.js";

/** What the linker needs of any library, and what the start-up code of every object calls. */
const LINKER_SYMBOLS =
  /^(_initialize|__wasm_(apply|call_ctors|init)\w*|__tls_\w+|__rtld_\w+|__wasi_init_tp|errno)$/;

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

/** Cuts a library down to some of its symbols. `smaller` is a module of functions to use instead of its own. */
export function trim(
  file: Uint8Array,
  description: Description,
  symbols: Set<string>,
  smaller: Uint8Array | null,
): Uint8Array {
  const module = readModule(file);
  if (smaller) replaceFunctions(module, smaller);
  const graph = new Graph(module, description);
  const wanted = [...graph.exports].filter(([name]) => symbols.has(name) || LINKER_SYMBOLS.test(name));
  const live = reach([...wanted.map(([, part]) => part), ...fixedParts(graph)]);
  const dependents = dependentsOf(graph);
  for (let size = 0; size < live.size; ) {
    size = live.size;
    for (const { part, state } of dependents) if (state.some((each) => live.has(each))) reach([part], live);
  }
  const growth = graph.exports.get(HEAP_GROWTH);
  if (growth && live.has(growth.uses[0])) live.add(growth);
  return new Writer(file, graph, live).write();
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
    ...(module.start === null ? [] : [functions[module.start]]),
    ...(module.elements ? [globals[module.elements.offset.sites[0].value]] : []),
    ...others.map(({ name }) => exports.get(name) as Part),
  ];
}
