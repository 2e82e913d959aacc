// The three places where a sandbox can run: a worker of its own, a seat in a pool, or the caller's thread.

import { POOL, type PoolState, type WorkerPool } from "../api/pool.js";
import type { WorkerHandle } from "../messages/port.js";
import type { Platform } from "../platform/platform.js";
import { expect } from "../support/checks.js";
import { DlError } from "../support/errors.js";
import { part } from "../support/parts.js";
import type { Seat } from "./protocol.js";
import { Seats } from "./seats.js";

export interface Place {
  kind: "own" | "pool" | "caller";
  open(): Seat;
}

/** `script` names the worker's script, since each optional provider has its own. */
export async function placeOf(worker: unknown, platform: Platform, script?: string): Promise<Place> {
  if (worker === false) {
    const { seatOnThisThread } = await part("`worker: false`", import("./local.js"));
    return { kind: "caller", open: () => seatOnThisThread(platform) };
  }
  const pool: PoolState | undefined = (worker as WorkerPool | null)?.[POOL];
  expect(worker === true || pool, "worker", "true, false or a pool from createWorkerPool");
  const starter = await platform.workerStarter();
  const start = () => starter(script);
  if (pool) return { kind: "pool", open: () => seatIn(pool, script, start) };
  return { kind: "own", open: () => ownSeat(start()) };
}

/** The sandbox is ended before its worker, since Bun would leave the files of a terminated worker open. */
function ownSeat(handle: WorkerHandle): Seat {
  const worker = new SharedWorker(handle);
  const seat = worker.seat();
  return {
    ...seat,
    async terminate() {
      await seat.terminate();
      await worker.terminate();
    },
  };
}

/** Starts workers as they are needed. Once there are enough, the one with the fewest sandboxes gets the next. */
function seatIn(pool: PoolState, script: string | undefined, start: () => WorkerHandle): Seat {
  if (pool.isTerminated) throw new DlError("BAD_HANDLE", POOL_ENDED);
  const fitting = ([...pool.workers] as SharedWorker[]).filter((each) => each.script === script);
  const [emptiest] = fitting.sort((a, b) => a.count - b.count);
  const isEnough = emptiest && (emptiest.count === 0 || fitting.length >= pool.size);
  if (isEnough) return emptiest.seat();
  const worker: SharedWorker = new SharedWorker(start(), script, () => pool.workers.delete(worker));
  pool.workers.add(worker);
  return worker.seat();
}

const POOL_ENDED = "the pool has been terminated";

/** A worker, and the sandboxes that it seats. */
class SharedWorker {
  readonly #seats: Seats;
  readonly #checkpoints = new WeakSet<object>();
  readonly #onFailure = new Map<number, (reason: string | Error) => void>();
  /** The seats that are waiting for an answer, which keep the host's process alive. */
  readonly #busy = new Set<number>();
  #lastSeat = 0;
  #ended = false;

  constructor(
    private readonly worker: WorkerHandle,
    readonly script?: string,
    private readonly onEnd?: () => void,
  ) {
    this.#seats = new Seats(worker);
    worker.keepAlive(false);
    worker.onFailure((reason) => this.terminate(reason));
  }

  get count(): number {
    return this.#onFailure.size;
  }

  seat(): Seat {
    const seat = ++this.#lastSeat;
    const keepAlive = (wanted: boolean) => {
      if (wanted) this.#busy.add(seat);
      else this.#busy.delete(seat);
      this.worker.keepAlive(this.#busy.size > 0);
    };
    return {
      ...this.#seats.take(seat),
      checkpoints: this.#checkpoints,
      keepAlive,
      onFailure: (listener) => void this.#onFailure.set(seat, listener),
      terminate: () => {
        this.#onFailure.delete(seat);
        keepAlive(false);
        if (!this.#ended) return this.#seats.giveUp(seat);
      },
    };
  }

  async terminate(reason: string | Error = new DlError("BAD_HANDLE", POOL_ENDED)): Promise<void> {
    if (this.#ended) return;
    this.#ended = true;
    this.onEnd?.();
    for (const listener of this.#onFailure.values()) listener(reason);
    await this.worker.terminate();
  }
}
