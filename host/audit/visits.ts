// How the other threads use the `audit` option, which only the first thread has. A wrapper runs there, but its
// `target` must run on the thread that made the call, with that thread's stack and thread-local storage. So the
// first thread blocks in the wrapper while the caller runs the target.

import type { AuditedBinding, AuditedObject, AuditedSearch } from "../core/protocol.js";
import type { Visitor } from "../runtime/auditing.js";
import type { WasmFunction } from "../runtime/instance.js";
import { DlError } from "../support/errors.js";
import type { Listener, Route } from "./listener.js";
import { Conversation, newMailbox, Side } from "./mailbox.js";
import { type AuditOption, type Caller, callAt } from "./option.js";
import type { Self } from "./parts.js";

/**
 * How many milliseconds a target may run before other threads' wrappers are let in. They run above its wrapper on
 * the first thread's stack, so it cannot return until they have. But it may be waiting for one of them.
 */
const BEFORE_NESTING = 10;
/** How many milliseconds a target may hold up another thread before that counts as a deadlock. */
const LONGEST_STUCK = 10_000;

/** A worker's way to the first thread. */
export interface Doorbell {
  ring(mailbox: SharedArrayBuffer): void;
  /** Says whether this thread cannot go on until the first has answered. */
  setBlocked(isBlocked: boolean): void;
}

/** Stands for the option on a thread other than the first. */
export class FarOption implements Listener {
  readonly #mailbox = newMailbox();
  #conversation: Conversation | null = null;
  /** What the wrappers that this thread is in stand for. */
  readonly #targets: WasmFunction[] = [];

  constructor(
    private readonly self: Self,
    private readonly hooks: string[],
    private readonly doorbell: Doorbell,
  ) {}

  search(search: AuditedSearch): string | null {
    return this.hooks.includes("objsearch") ? (this.#call("search", search) as string | null) : search.name;
  }

  open(objects: AuditedObject[]): void {
    if (objects.length > 0) this.#call("open", objects);
  }

  close(objects: AuditedObject[]): void {
    this.#call("close", objects);
  }

  bind(binding: AuditedBinding, route: Route): Route {
    return this.hooks.includes("symbind") ? (this.#call("bind", binding, route) as Route) : route;
  }

  detour({ wrapper }: Route, next: WasmFunction): WasmFunction {
    if (!wrapper) return next;
    return this.self().calls.callout((...args: unknown[]) => {
      this.#targets.push(next);
      try {
        return this.#call("run", wrapper, args);
      } finally {
        this.#targets.pop();
      }
    });
  }

  #call(method: string, ...args: unknown[]): unknown {
    if (this.#conversation) return this.#conversation.call(method, args);
    const wait = (word: Int32Array, value: number) => {
      this.doorbell.setBlocked(true);
      while (Atomics.load(word, 0) === value) Atomics.wait(word, 0, value);
      this.doorbell.setBlocked(false);
    };
    this.#conversation = new Conversation(this.#mailbox, Side.Maker, wait, {
      next: (args) => this.self().calls.stacks.checked(this.#targets.at(-1) as WasmFunction)(...args),
      callAt: (address, args) => callAt(this.self(), address, args),
    } satisfies Caller);
    try {
      this.doorbell.ring(this.#mailbox);
      return this.#conversation.call(method, args);
    } finally {
      this.#conversation = null;
    }
  }
}

/** The first thread's end. */
export class Reception {
  readonly #waiting: Visitor[] = [];
  #depth = 0;

  constructor(
    private readonly self: Self,
    private readonly option: AuditOption,
  ) {}

  /**
   * A message may be taken in the middle of guest code, as when that writes. The guest may hold a lock that the
   * visitor's target needs, so the visit is put off.
   */
  expect(visitor: Visitor): void {
    this.#waiting.push(visitor);
    queueMicrotask(() => this.serve());
  }

  serve(isIdle = () => false): void {
    while (this.#depth === 0 && this.#waiting.length > 0) this.#receiveNext(isIdle);
  }

  #receiveNext(isIdle: () => boolean): void {
    const { option } = this;
    const visitor = this.#waiting.shift() as Visitor;
    const caller: Caller = {
      next: (args) => conversation.call("next", [args]),
      callAt: (address, args) => conversation.call("callAt", [address, args]),
    };
    const wait = (word: Int32Array, value: number) => this.#wait(visitor, word, value, isIdle);
    const conversation = new Conversation(visitor.mailbox, Side.Other, wait, {
      search: (search: AuditedSearch) => option.search(search),
      open: (objects: AuditedObject[]) => option.open(objects),
      close: (objects: AuditedObject[]) => option.close(objects),
      bind: (binding: AuditedBinding, route: Route) => option.bind(binding, route),
      run: (wrapper: number, args: unknown[]) => option.run(option.wrapperOf(wrapper), caller, args),
    });
    this.#depth++;
    try {
      conversation.serve();
    } catch (error) {
      // A visitor that has been stopped needs no answer.
      if (!visitor.isGone() && !this.self().status.fatal) throw error;
    } finally {
      this.#depth--;
    }
  }

  /** Meanwhile it serves the other threads, since the visitor's target may need a file or a host function. */
  #wait(visitor: Visitor, word: Int32Array, value: number, isIdle: () => boolean): void {
    const { core, platform, status } = this.self();
    // What a sleeping target waits for may be this thread's own next step, such as to give up a lock.
    const holdsUp = () => visitor.isAnyHeldUp() || (visitor.isAsleep() && !isIdle());
    let [since, stuckSince] = [performance.now(), performance.now()];
    while (Atomics.load(word, 0) === value) {
      if (platform.canBlock && Atomics.wait(word, 0, value, 1) !== "timed-out") continue;
      status.peers.receive();
      status.check();
      if (visitor.isGone())
        throw new DlError("BAD_HANDLE", "the thread that called the wrapper has been stopped");
      const now = performance.now();
      if (this.#waiting.length > 0 && now - since > BEFORE_NESTING) {
        this.#receiveNext(isIdle);
        since = stuckSince = performance.now();
      } else if (!holdsUp()) stuckSince = now;
      else if (now - stuckSince > LONGEST_STUCK) throw status.kill(core.fatalSignal(), STUCK);
    }
  }
}

const STUCK =
  "a wrapper from audit.symbind is waiting for its target on another thread, and keeps the first from going on: " +
  "leave functions that block unwrapped, or wrap them in C with LD_AUDIT";
