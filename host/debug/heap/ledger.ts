// The few facts that all threads of a checked process must agree on. They are a log of JSON records in a memory
// of its own, which no guest can reach. Records are only ever added, so each thread reads just the new ones.

import { NUMBERS_PER_SITE } from "../../../abi/heap.js";
import type { Core } from "../../core/core.js";
import { newMemory, Space } from "../../runtime/space.js";
import { DlError } from "../../support/errors.js";
import type { Damage, Trace } from "./blocks.js";

/** One load of an object. Its call sites have the numbers from `firstSite` on, which no other load has. */
export interface LoadedObject {
  path: string;
  /** Tells this version of the file from others that have been at the same path. */
  digest: number;
  firstSite: number;
  sites: number;
  /** Whether it is one of the shipped libraries. */
  isRuntime: boolean;
}

/** The blocks that were allocated by the same calls. */
export interface Tally {
  trace: Trace;
  blocks: number;
  bytes: number;
}

/** Each topic has at most one record for each id. */
interface Topics {
  /** By the object's id. */
  object: LoadedObject;
  /** By the thread's id: the address of its call stack. */
  stack: number;
  /** By the libc's id: the address of its allocator's tables. */
  tables: number;
  /** By the libc's id: what was in its heap when it was unloaded. */
  remains: { tallies: Tally[]; damage: Damage | null };
  /** By the libc's id: the damage among its remains has been reported. */
  reported: true;
}

type Records = { [Topic in keyof Topics]: Map<number, Topics[Topic]> };

const MOST_PAGES = 4096;
/** The memory starts with the length of the text that follows. */
const TEXT = 4;

export function newLedgerMemory(shared: boolean): WebAssembly.Memory {
  return newMemory({ initial: 1, maximum: MOST_PAGES, shared });
}

export class Ledger {
  readonly #space: Space;
  readonly #records: Records = {
    object: new Map(),
    stack: new Map(),
    tables: new Map(),
    remains: new Map(),
    reported: new Map(),
  };
  #read = 0;
  /** The number that the next object's first call site gets. 0 ends a trace. */
  nextSite = NUMBERS_PER_SITE;

  /** The core's lock serves for the ledger too. */
  constructor(
    memory: WebAssembly.Memory,
    private readonly core: Pick<Core, "enter">,
  ) {
    this.#space = new Space(memory);
  }

  /** A topic's records, oldest first. */
  all<Topic extends keyof Topics>(topic: Topic): Records[Topic] {
    this.core.enter(() => this.#catchUp());
    return this.#records[topic];
  }

  /** Gives a record, which `make` makes unless some thread has done so. `make` must run no guest code. */
  claim<Topic extends keyof Topics>(topic: Topic, id: number, make: () => Topics[Topic]): Topics[Topic] {
    return this.core.enter(() => {
      if (!this.all(topic).has(id)) this.#append(`${JSON.stringify([topic, id, make()])}\n`);
      return this.all(topic).get(id) as Topics[Topic];
    });
  }

  save(): string {
    return this.core.enter(() => this.#textFrom(0));
  }

  /** The ledger must be empty. */
  restore(text: string): void {
    this.core.enter(() => this.#append(text));
  }

  #append(text: string): void {
    const [space, bytes] = [this.#space, new TextEncoder().encode(text)];
    const length = space.load(0);
    if (!space.growTo(TEXT + length + bytes.length))
      throw new DlError("LIMIT", "checkHeap has no room for the records of more objects");
    space.bytes(TEXT + length, bytes.length).set(bytes);
    space.store(0, length + bytes.length);
  }

  #textFrom(start: number): string {
    // Browsers will not decode a view of shared memory.
    return new TextDecoder().decode(this.#space.bytes(TEXT + start, this.#space.load(0) - start).slice());
  }

  #catchUp(): void {
    if (this.#read === this.#space.load(0)) return;
    for (const line of this.#textFrom(this.#read).trimEnd().split("\n")) {
      const [topic, id, record] = JSON.parse(line) as [keyof Topics, number, never];
      this.#records[topic].set(id, record);
      if (topic === "object") this.nextSite += (record as LoadedObject).sites;
    }
    this.#read = this.#space.load(0);
  }
}
