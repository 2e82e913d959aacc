// Calls on an audio thread, where collecting garbage can make a block late. The build puts this in the place of
// quick.ts in the worklet's script.
//
// A call with numbers, addresses and typed arrays allocates nothing. So it keeps its arguments in arrays that it
// uses again, loops by index, and flushes the guest's output itself, where another call would schedule that.

import type { WasmFunction } from "../runtime/instance.js";
import type { Binding } from "./call.js";
import { formOf, scalar } from "./checks.js";
import { type CallHeap, fromWasm } from "./load.js";
import { quickly as ordinary } from "./quick.js";
import { alignUp, Kind, type Layout } from "./shapes.js";

/** Stands for any typed array. */
type Items = Float32Array;

const MOST_PARAMETERS = 12;
const ALIGNMENT = 16;

/** The guest memory to which typed arrays are copied. These calls never nest, so those of one heap share it. */
interface Arena {
  address: number;
  size: number;
}

const ARENAS = new WeakMap<CallHeap, Arena>();

const tagOf = (items: Items) => items[Symbol.toStringTag];
const mayBeDirect = ({ kind }: Layout) => kind <= Kind.Pointer || kind === Kind.Buffer;

/** The arguments of one bound function. */
class Arguments {
  readonly given: unknown[] = new Array(MOST_PARAMETERS).fill(null);
  /** As wasm takes them. */
  readonly raw: unknown[];
  /** The bytes of the arena that the latest arguments need. */
  size = 0;
  readonly #isCopied: boolean[];
  /** For each typed array, a view of its type over its copy. Making a view allocates, so it is kept. */
  readonly #views: (Items | null)[];

  constructor(
    private readonly layouts: Layout[],
    private readonly heap: CallHeap,
    /** Null if the heap's buffers are more than plain memory. */
    private readonly arena: Arena | null,
  ) {
    this.raw = layouts.map(() => null);
    this.#isCopied = layouts.map(() => false);
    this.#views = layouts.map(() => null);
  }

  /** Fills `raw` from `given`, and changes nothing else. False if the general path must take the call. */
  convert(): boolean {
    const { layouts, given, raw } = this;
    this.size = 0;
    for (let at = 0; at < layouts.length; at++) {
      const value = given[at];
      this.#isCopied[at] = false;
      try {
        const form = formOf(layouts[at], value);
        if (form.kind <= Kind.Pointer) raw[at] = scalar(form, value);
        else if (value === null) raw[at] = 0;
        else if (form.kind !== Kind.Buffer || !this.#place(at, value as Items)) return false;
      } catch {
        return false;
      }
    }
    return this.size <= (this.arena?.size ?? 0);
  }

  #place(at: number, items: Items): boolean {
    const { given, raw, arena } = this;
    if (!arena || !ArrayBuffer.isView(items) || !items.length) return false;
    if (items.buffer === this.heap.space.memory.buffer) {
      raw[at] = items.byteOffset;
      return true;
    }
    for (let earlier = 0; earlier < at; earlier++) {
      const other = given[earlier] as Items;
      if (!this.#isCopied[earlier] || other.buffer !== items.buffer) continue;
      if (other === items) {
        raw[at] = raw[earlier];
        return true;
      }
      if (meets(items, other) && meets(other, items)) return false;
    }
    this.#isCopied[at] = true;
    raw[at] = arena.address + this.size;
    this.size += alignUp(items.byteLength, ALIGNMENT);
    return true;
  }

  copyIn(): void {
    for (let at = 0; at < this.raw.length; at++)
      if (this.#isCopied[at]) this.#viewOf(at).set(this.given[at] as Items);
  }

  copyBack(): void {
    for (let at = 0; at < this.raw.length; at++)
      if (this.#isCopied[at]) (this.given[at] as Items).set(this.#viewOf(at));
  }

  #viewOf(at: number): Items {
    const items = this.given[at] as Items;
    const address = this.raw[at] as number;
    const kept = this.#views[at];
    // A view has no length once the memory has grown.
    if (kept?.length === items.length && kept.byteOffset === address && tagOf(kept) === tagOf(items))
      return kept;
    const view = new globalThis[tagOf(items)](this.heap.space.memory.buffer, address, items.length);
    this.#views[at] = view;
    return view;
  }

  /** Makes room for the next call with such arguments. Without room, calls go on taking the general path. */
  enlargeArena(): void {
    const { arena, heap, size } = this;
    if (!arena || size <= arena.size) return;
    try {
      const address = heap.allocate(size);
      if (arena.size > 0) heap.release(arena.address, arena.size);
      Object.assign(arena, { address, size });
    } catch {
      // The call itself has succeeded.
    }
  }
}

const meets = (one: Items, other: Items) => one.byteOffset <= other.byteOffset + other.byteLength;

function arenaOf({ heap, thread }: Binding): Arena | null {
  // A block from an object's own allocator can be kept only if it goes away with the object's memory.
  if (heap.putString || (!heap.scratch && heap.space === thread.space)) return null;
  const arena = ARENAS.get(heap) ?? { address: 0, size: 0 };
  ARENAS.set(heap, arena);
  return arena;
}

function flush({ flusher, instances }: Binding["thread"]): void {
  const flushers = flusher.flushers();
  for (let at = 0; at < flushers.length; at++)
    instances.byId.get(flushers[at].object)?.function(flushers[at].ordinal)(0);
}

export function quickly(binding: Binding, general: WasmFunction): WasmFunction {
  const { thread, prototype, target, owner, heap, successor } = binding;
  const { calls, status, flusher } = thread;
  const { parameters, result, slots } = prototype;
  if (slots || result?.indirect || parameters.length > MOST_PARAMETERS || !parameters.every(mayBeDirect))
    return ordinary(binding, general);
  const args = new Arguments(parameters, heap, arenaOf(binding));
  const { given, raw } = args;

  function direct(): unknown {
    try {
      args.copyIn();
      const returned = Reflect.apply(target, undefined, raw);
      args.copyBack();
      const value = result === null ? undefined : fromWasm(result, returned, heap);
      flush(thread);
      return value;
    } catch (error) {
      flusher.schedule();
      throw calls.recover(error);
    }
  }

  return (a, b, c, d, e, f, g, h, i, j, k, l) => {
    // The arguments of a call that is under way must stay as they are.
    if (status.checks !== flusher.checks) return general(a, b, c, d, e, f, g, h, i, j, k, l);
    if (!owner.live) {
      const next = successor?.();
      return (typeof next === "function" ? next : general)(a, b, c, d, e, f, g, h, i, j, k, l);
    }
    given[0] = a;
    given[1] = b;
    given[2] = c;
    given[3] = d;
    given[4] = e;
    given[5] = f;
    given[6] = g;
    given[7] = h;
    given[8] = i;
    given[9] = j;
    given[10] = k;
    given[11] = l;
    if (args.convert()) return direct();
    const value = general(...given);
    args.enlargeArena();
    return value;
  };
}
