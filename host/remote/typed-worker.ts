// Typed calls between the host and a worker, as the worker answers and makes them.

import { needOf } from "../ffi/implement.js";
import type { PointerFunction } from "../ffi/pointer.js";
import { hasKind, Kind, type Layout, type Prototype } from "../ffi/shapes.js";
import { type HostFunction, Need, refusal } from "../ffi/waiting.js";
import type { Channel } from "../messages/channel.js";
import { MOVED, type Send } from "../messages/stubs.js";
import type { Platform } from "../platform/platform.js";
import type { WasmFunction } from "../runtime/instance.js";
import { type Maybe, settle, then } from "../support/steps.js";
import { type Stamps, tokenOf } from "./pointers.js";
import type { Returned, VisitMethods } from "./protocol.js";
import { buffersAmong, changeable, withFunctions } from "./transfer.js";
import type { Lent, Reply } from "./typed-host.js";
import { blocking, type Question, suspendsToWait, visit } from "./visits.js";

/** On the caller's thread, a host function has given a promise to a guest that cannot be suspended. */
class Unanswered {
  constructor(readonly answer: Promise<unknown>) {}
}

export class TypedWorker {
  constructor(
    private readonly channel: Channel<VisitMethods>,
    private readonly platform: Platform,
    private readonly stamps?: Stamps,
  ) {}

  /** Makes a value that has come out of wasm ready to be sent. */
  outgoing(layout: Layout | null, value: unknown): unknown {
    return withFunctions(layout, value, (_, pointer: PointerFunction) => tokenOf(pointer, this.stamps));
  }

  /**
   * Calls a host method that answers through `Visits`. Returns a promise if `waits` is true, and otherwise
   * blocks.
   */
  visit(waits: boolean, question: Question): Maybe<unknown> {
    const { channel, platform } = this;
    const send = waits && !channel.isDirect ? channel.send.bind(channel) : blocking(channel, platform);
    const now: Send = (method, args) => {
      const answer = send(method, args);
      if (!(answer instanceof Promise)) return answer;
      channel.notify.leave();
      throw new Unanswered(answer);
    };
    return settle(visit(waits ? send : now, channel.invoke, question));
  }

  /** Makes a local function that calls a host function. `ask` gives the question for its arguments. */
  standIn(prototype: Prototype, ask: (args: unknown[]) => Question): HostFunction {
    const { name, parameters } = prototype;
    const need = needOf(prototype);
    const form =
      (waits: boolean): WasmFunction =>
      (...args) => {
        const sent = parameters.map((layout, index) => this.outgoing(layout, args[index]));
        if (need === Need.Wait && !waits && this.channel.isDirect) throw refusal(name);
        try {
          return then(this.visit(waits, ask(sent)), (answer) =>
            this.#accept(prototype, args, answer as Reply),
          );
        } catch (error) {
          if (!(error instanceof Unanswered)) throw error;
          if (need === Need.Nothing) return undefined;
          // The refusal reports the failure, so a later rejection must not end the program as well.
          error.answer.catch(() => {});
          throw refusal(name);
        }
      };
    return Object.assign(form(false), {
      isStandIn: true,
      waiting: suspendsToWait(this.platform) ? form(true) : undefined,
    });
  }

  /** The stand-in for a host function that has been lent to this worker. */
  borrow(prototype: Prototype, lent: number): HostFunction {
    return this.standIn(prototype, (args) => (host) => host.lent(lent, args));
  }

  /**
   * Applies the host's reply. Arguments are updated in place, since boxes are read back through the same
   * objects.
   */
  #accept({ parameters, result }: Prototype, args: unknown[], reply: Reply): unknown {
    for (const [index, changed] of reply.args?.entries() ?? [])
      if (typeof args[index] === "object" && args[index] !== null)
        Object.assign(args[index], this.#revive(parameters[index], changed));
    return this.#revive(result, reply.result);
  }

  #revive(layout: Layout | null, value: unknown): unknown {
    return withFunctions(layout, value, (prototype, { lent }: Lent) => this.borrow(prototype, lent));
  }

  /** Gives the result, and what has become of each box and buffer. */
  call(target: WasmFunction, { parameters, result, kinds }: Prototype, received: unknown[]): Maybe<Returned> {
    const args = hasKind(kinds, Kind.Function)
      ? parameters.map((layout, index) => this.#revive(layout, received[index]))
      : received;
    const targets = changeable(parameters, args);
    return then(target(...args), (value) => {
      const changes = targets.map(([{ item }, each]) => (item ? this.outgoing(item, each.value) : each));
      const returned: Returned = [this.outgoing(result, value), changes];
      if (targets.length > 0) MOVED.set(returned, buffersAmong(targets));
      return returned;
    });
  }
}
