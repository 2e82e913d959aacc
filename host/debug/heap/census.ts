// The questions that take a look at every block: is one damaged, and which were left behind?

import { Field, State } from "../../../abi/heap.js";
import type { Leak } from "../../api/leak.js";
import type { Thread } from "../../runtime/thread.js";
import type { Block, Blocks, Damage } from "./blocks.js";
import type { Ledger, Tally } from "./ledger.js";
import type { Sources } from "./sources.js";

export class Census {
  constructor(
    private readonly thread: Pick<Thread, "instances" | "follower">,
    private readonly blocks: Blocks,
    private readonly ledger: Ledger,
    private readonly sources: Sources,
  ) {}

  /** The memory of an unloaded libc may still hold its headers, which mean nothing any more. */
  #each(visit: (address: number, state: State) => void, heap?: number): void {
    const { blocks } = this;
    const gone = this.ledger.all("remains");
    blocks.each((address, state) => {
      const own = blocks.field(address, Field.Heap);
      if (heap === undefined ? !gone.has(own) : own === heap) visit(address, state);
    });
  }

  /** The lowest damaged block, since an overflow runs upwards and may have hit others after it. */
  #damageIn(heap?: number): Damage | null {
    let damage: Damage | null = null;
    this.#each((address, state) => {
      damage ??= this.blocks.inspect(address, state);
    }, heap);
    return damage;
  }

  /** Gives each fault once. */
  findDamage(): Damage | null {
    const { ledger } = this;
    for (const [heap, { damage }] of ledger.all("remains"))
      if (damage && !ledger.all("reported").has(heap) && ledger.claim("reported", heap, () => true))
        return damage;
    return this.#damageIn();
  }

  blockAround(inner: number): Block | null {
    let found: Block | null = null;
    this.#each((address, state) => {
      if (inner > address && inner <= address + this.blocks.field(address, Field.Size))
        found = this.blocks.read(address, state);
    });
    return found;
  }

  #tally(heap?: number): Tally[] {
    const { blocks } = this;
    const tallies = new Map<number, Tally>();
    this.#each((address, state) => {
      if (state !== State.InUse) return;
      const key = blocks.field(address, Field.Allocated);
      const tally = tallies.get(key) ?? { trace: blocks.read(address, state).allocated, blocks: 0, bytes: 0 };
      tallies.set(key, tally);
      tally.blocks++;
      tally.bytes += blocks.field(address, Field.Size);
    }, heap);
    return [...tallies.values()];
  }

  /** A libc's heap goes when the libc is unloaded, so the first thread to learn of that notes what was in it. */
  noteRemains(heap: number): void {
    this.ledger.claim("remains", heap, () => ({
      tallies: this.#tally(heap),
      damage: this.#damageIn(heap),
    }));
  }

  /** The largest come first. */
  leaks(traces: boolean): Leak[] {
    const { instances, follower } = this.thread;
    follower.catchUp();
    const remains = [...this.ledger.all("remains").values()];
    const tallies = [...remains.flatMap((each) => each.tallies), ...this.#tally()];
    // Another thread may have loaded an object while the blocks were counted.
    follower.catchUp();
    const leaks = new Map<string, Leak>();
    for (const { trace, blocks, bytes } of tallies) {
      const { object, frames } = this.sources.originOf(trace);
      if (!object || object.isRuntime || instances.byId.get(object.id)?.live) continue;
      const key = JSON.stringify([object.path, traces && frames]);
      const leak = leaks.get(key) ?? { object: object.path, blocks: 0, bytes: 0, ...(traces && { frames }) };
      leaks.set(key, leak);
      leak.blocks += blocks;
      leak.bytes += bytes;
    }
    return [...leaks.values()].sort((one, other) => other.bytes - one.bytes);
  }
}
