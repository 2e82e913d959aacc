// The auditor behind `run --trace-calls` and `run --profile`. Each thread has one, which wraps that thread's calls.

import type { CallFilter, Watch } from "../api/watch.js";
import type { AuditedBinding } from "../core/protocol.js";
import type { WasmFunction } from "../runtime/instance.js";
import type { Thread } from "../runtime/thread.js";
import { escapeName } from "../support/escape.js";
import { baseName, isShippedName } from "../support/file-names.js";
import type { CallTrace } from "./call-trace.js";
import { addRow, Count, type Label } from "./counts.js";
import { type Listener, passesThroughScript, type Route } from "./listener.js";

/** The start-up code that LLD puts in every object calls these. `main` runs inside `__main_void`. */
const START_UP = ["__wasi_init_tp", "__main_void", "__wasm_call_dtors"];
/** Who calls a function pointer when no object does, as at the start of a thread. */
const HOST = "[host]";

/** A profile's row, and how many of its calls this thread is in. */
interface Tally {
  counts: Float64Array;
  depth: number;
}

/** A worker may run thousands of threads in turn, and they all add to the same rows. */
const tallies = new Map<string, Tally>();

export class Watcher implements Listener {
  /** The milliseconds that the call under way has spent in other watched calls, and in watching them. */
  #inCallees = 0;

  constructor(
    private readonly self: () => Thread,
    private readonly watch: Watch,
    private readonly lines?: CallTrace,
  ) {}

  /**
   * All who take a function's address get one wrapper, so that pointers compare as they did. A function that its own
   * object has put in the table has an address that no binding gives, and so pointers to it are left alone.
   */
  bind({ name, from, to, type, isCall, hasOwnAddress }: AuditedBinding, route: Route): Route {
    if (from.isAuditors || START_UP.includes(name) || !passesThroughScript(type)) return route;
    if (isCall ? from.id === to.id : hasOwnAddress) return route;
    const watched = { from: isCall ? baseName(from.name) : undefined, to: baseName(to.name), name };
    const { trace, profile } = this.watch;
    const isWanted = [trace, profile].some((filter) => passes(filter, watched.from, watched.to));
    return isWanted ? { ...route, watched } : route;
  }

  detour({ watched }: Route, next: WasmFunction): WasmFunction {
    if (!watched) return next;
    const { calls } = this.self();
    const { from, to, name } = watched;
    const target: WasmFunction = (...args) => calls.stacks.checked(next)(...args);
    const byCaller = new Map<string, WasmFunction>();
    const entry: WasmFunction = calls.callout((...args: unknown[]) => {
      const start = performance.now();
      const caller = from ?? callerOf(entry);
      let call = byCaller.get(caller);
      if (!call) {
        call = !from && caller === to ? target : this.#watching([caller, to, this.#spell(name)], target);
        byCaller.set(caller, call);
      }
      this.#inCallees += performance.now() - start;
      return call(...args);
    });
    return entry;
  }

  #spell(name: string): string {
    return this.self().platform.cxxNames()?.spellCxxName(name) ?? name;
  }

  #watching(label: Label, target: WasmFunction): WasmFunction {
    const { trace, profile } = this.watch;
    const [from, to] = label;
    const timed =
      profile && passes(profile, from, to) ? this.#timing(tallyOf(profile.counts, label), target) : target;
    return this.lines && passes(trace, from, to)
      ? this.lines.wrap(label.map(escapeName) as Label, timed)
      : timed;
  }

  #timing(tally: Tally, target: WasmFunction): WasmFunction {
    const { counts } = tally;
    return (...args) => {
      const outer = this.#inCallees;
      this.#inCallees = 0;
      counts[Count.Calls]++;
      tally.depth++;
      const start = performance.now();
      try {
        return target(...args);
      } finally {
        const time = performance.now() - start;
        // The outermost of some recursive calls has the time of all.
        if (--tally.depth === 0) counts[Count.Total] += time;
        counts[Count.Self] += time - this.#inCallees;
        this.#inCallees = outer + time;
      }
    };
  }
}

function tallyOf(counts: SharedArrayBuffer, label: Label): Tally {
  const key = JSON.stringify(label);
  const tally = tallies.get(key) ?? { counts: addRow(counts, label), depth: 0 };
  tallies.set(key, tally);
  return tally;
}

/** Without `from`, whether calls from some object may pass. */
function passes(filter: CallFilter | undefined, from: string | undefined, to: string): boolean {
  if (!filter || (filter.to.length > 0 && !matches(filter.to, to))) return false;
  // The calls that the shipped libraries make would bury the user's.
  return from === undefined || (filter.from.length > 0 ? matches(filter.from, from) : !isShippedName(from));
}

function matches(patterns: string[], name: string): boolean {
  const source = (pattern: string) => pattern.replace(/[^\w*]/g, "\\$&").replaceAll("*", ".*");
  return patterns.some((pattern) => new RegExp(`^${source(pattern)}$`, "s").test(name));
}

/** The file name of the object whose code has called `entry`. The core names each module, and V8 shows that name. */
function callerOf(entry: WasmFunction): string {
  const { stackTraceLimit } = Error;
  const holder = { stack: "" };
  Error.stackTraceLimit = 1;
  Error.captureStackTrace(holder, entry);
  Error.stackTraceLimit = stackTraceLimit;
  return /wasm:\/\/wasm\/(.*)-[\da-f]+:wasm-function/s.exec(holder.stack)?.[1] ?? HOST;
}
