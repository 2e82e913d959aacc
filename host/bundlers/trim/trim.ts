import type { Description } from "../../toolchain/tools/description.js";
import { Graph, type Part, reach } from "./graph.js";
import { Kind, readModule } from "./module.js";
import { Writer } from "./write.js";

/** What the linker itself looks up in a library. */
const LINKER_SYMBOLS =
  /^(_initialize|__wasm_(apply|call_ctors|init)\w*|__tls_\w+|malloc|free|fflush|errno|environ|__rtld_\w+|__wasilibc_environ)$/;

/** Setting these up takes most of the locale code, so it is left out if nothing else uses them. */
const STANDARD_STREAM = /^_ZNSt\w+?\dw?(cin|cout|cerr|clog)E$/;

export interface Trimmed {
  bytes: Uint8Array;
  /** The symbols that it still imports. */
  imports: string[];
}

/** A library that can be cut down to some of its symbols. */
export class Trimmer {
  readonly #graph: Graph;

  constructor(
    private readonly file: Uint8Array,
    description: Description,
  ) {
    this.#graph = new Graph(readModule(file), description);
  }

  trim(symbols: Set<string>): Trimmed {
    const { exports, constructors } = this.#graph;
    const named = (wanted: (name: string) => boolean) =>
      [...exports].flatMap(([name, part]) => (wanted(name) ? [part] : []));
    const live = reach([
      ...named((name) => symbols.has(name) || LINKER_SYMBOLS.test(name)),
      ...this.#fixedParts(),
    ]);
    const streams = named((name) => STANDARD_STREAM.test(name));
    const hasStreams = (parts: Set<Part>) => streams.some((stream) => parts.has(stream));
    reach(hasStreams(live) ? constructors : constructors.filter((call) => !hasStreams(reach([call]))), live);
    return {
      bytes: new Writer(this.file, this.#graph, live).write(),
      imports: [...live].flatMap(({ symbol }) => symbol ?? []),
    };
  }

  /** What the module's own structure refers to. */
  #fixedParts(): Part[] {
    const { module, functions, globals, exports, memoryBase } = this.#graph;
    const others = module.exports.filter(({ kind }) => kind !== Kind.function && kind !== Kind.global);
    return [
      globals[memoryBase],
      ...(module.start === null ? [] : [functions[module.start]]),
      ...(module.elements ? [globals[module.elements.offset.sites[0].value]] : []),
      ...others.map(({ name }) => exports.get(name) as Part),
    ];
  }
}
