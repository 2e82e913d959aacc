// A worker's sandboxes share its port. Each has a numbered seat, which its messages carry.

import type { Port } from "../messages/port.js";

/** A seat's message without a `message` says that the host has given the seat up, or that the worker has cleared it. */
interface Addressed {
  seat: number;
  message?: unknown;
}

interface Occupant {
  listener?(message: unknown): void;
  leave?(): void;
}

/** In milliseconds. A worker may be busy with another sandbox, or with code that cannot be stopped. */
const LONGEST_CLEARING = 200;

export class Seats {
  readonly #occupants = new Map<number, Occupant>();

  /** On a worker, `welcome` serves a seat that has had no message yet, and gives the function that ends it. */
  constructor(
    private readonly port: Port,
    welcome?: (port: Port) => () => void,
  ) {
    port.listen((received) => {
      const { seat, message } = received as Partial<Addressed>;
      if (seat === undefined) return;
      if (message === undefined) {
        this.#occupants.get(seat)?.leave?.();
        this.#occupants.delete(seat);
        if (welcome) port.post({ seat } satisfies Addressed);
        return;
      }
      if (welcome && !this.#occupants.has(seat)) {
        const leave = welcome(this.take(seat));
        Object.assign(this.#occupants.get(seat) as Occupant, { leave });
      }
      this.#occupants.get(seat)?.listener?.(message);
    });
  }

  take(seat: number): Port {
    const { port } = this;
    const occupant: Occupant = {};
    this.#occupants.set(seat, occupant);
    return {
      post: (message, moved) => port.post({ seat, message } satisfies Addressed, moved),
      listen: (listener) => void Object.assign(occupant, { listener }),
      captureContext: port.captureContext,
    };
  }

  /** Settles once the worker has ended the seat's sandbox and closed its files, or has failed to say so in time. */
  giveUp(seat: number): Promise<void> {
    this.port.post({ seat } satisfies Addressed);
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, LONGEST_CLEARING);
      const leave = () => resolve(clearTimeout(timer));
      this.#occupants.set(seat, { leave });
    });
  }
}
