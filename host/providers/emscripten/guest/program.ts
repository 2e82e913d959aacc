import type { WasmFunction } from "../../../runtime/instance.js";
import type { Thread } from "../../../runtime/thread.js";
import { trap } from "../base/helpers.js";
import type { Outline } from "../binary/outline.js";

/**
 * The Emscripten version, which decides the layout of libc's structures. `time_t` and `struct stat` changed
 * in different releases between 3.1.6 and 4, so for those releases the layout is unknown.
 */
type Generation = "3.1.6" | "between" | "4";

export interface ProgramFacts {
  path: string;
  generation: Generation;
  /** Whether its own `dlopen` and the like have been replaced. */
  isRedirected: boolean;
  /** Its exported functions. */
  ordinals: Map<string, number>;
  /** The types of its imported functions. */
  imports: Map<string, string>;
}

const OLD = /^(__syscall_(open|mkdir|unlink|rename|readlink|fstatat64)|time|clock_gettime|gettimeofday)$/;
const NEW = /^(__stack_low|_abort_js|_emscripten_memcpy_js|clock_time_get|random_get)$/;

export function factsOf(
  path: string,
  { functions, calls, imports }: Outline,
  isRedirected: boolean,
): ProgramFacts {
  const has = (pattern: RegExp) => imports.some(({ name }) => pattern.test(name));
  const isNew = has(NEW) || functions.has("_emscripten_stack_restore");
  return {
    path,
    isRedirected,
    generation: isNew
      ? "4"
      : has(OLD) || !has(/^__syscall_(newfstatat|openat)$|^_?emscripten_date_now$/)
        ? "3.1.6"
        : "between",
    ordinals: new Map([...functions].map(([name, { ordinal }]) => [name, ordinal])),
    imports: new Map(calls.map(({ name, type }) => [name, type])),
  };
}

/** The main module, whose libc exports a few functions for its host to call. */
export class Program {
  /** Null unless the process's program is Emscripten's. */
  facts: ProgramFacts | null = null;
  readonly #found = new Map<string, WasmFunction>();

  constructor(private readonly thread: Pick<Thread, "instances" | "calls" | "space">) {}

  /** The id by which the core knows it. */
  get id(): number {
    return this.#instance()?.id ?? 0;
  }

  /**
   * Whether the program has the structures of 3.1.6. If that is unknown it traps, naming the function `what`.
   */
  isOld(what: string): boolean {
    const generation = this.facts?.generation;
    if (!generation)
      return trap(`${what}: only a main module as the program can tell which structures it has`);
    if (generation !== "between") return generation === "3.1.6";
    return trap(`${what}: its structures differ in this version of Emscripten; build with 4.0.9 or later`);
  }

  has(name: string): boolean {
    return this.facts?.ordinals.has(name) ?? false;
  }

  call(name: string, ...args: unknown[]): number {
    return this.thread.calls.relay(this.#found.get(name) ?? this.#find(name), args) as number;
  }

  /** Sets `errno` and returns -1, as a failing C function does. */
  fail(errno: number): number {
    if (this.has("__errno_location")) this.thread.space.store(this.call("__errno_location"), errno);
    return -1;
  }

  #instance() {
    for (const instance of this.thread.instances.byId.values())
      if (instance.path === this.facts?.path) return instance;
  }

  #find(name: string): WasmFunction {
    const ordinal = this.facts?.ordinals.get(name);
    const found = ordinal === undefined ? undefined : this.#instance()?.function(ordinal);
    if (!found) return trap(`the program must export ${name}: add _${name} to its -sEXPORTED_FUNCTIONS`);
    this.#found.set(name, found);
    return found;
  }
}
