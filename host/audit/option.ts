// The `audit` option. Its functions, and the wrappers that they return, exist only on the first thread. visits.ts
// brings the other threads' questions and calls here.

import type { Audit, AuditTarget } from "../api/audit.js";
import type { Known } from "../api/known-options.js";
import type { Settings } from "../api/settings.js";
import { WATCH, type Watch } from "../api/watch.js";
import type { AuditedBinding, AuditedObject, AuditedSearch } from "../core/protocol.js";
import type { WasmFunction } from "../runtime/instance.js";
import type { Thread } from "../runtime/thread.js";
import { badArgument, expect, expectKnown, expectText } from "../support/checks.js";
import { DlError, ExitError, FatalError, messageOf } from "../support/errors.js";
import { isA } from "../support/kinds.js";
import { spell } from "../wasm/signature.js";
import { addressOf, type Listener, passesThroughScript, type Route, refusal, tryEach } from "./listener.js";
import type { Self } from "./parts.js";

const HOOKS: Known<Audit> = { objsearch: 1, objopen: 1, objclose: 1, symbind: 1 };

/** Checks the option, and gives what the other threads need to know of it. */
export function outlineOf(audit: Audit & { [WATCH]?: Watch }): NonNullable<Settings["audit"]> {
  const names = Object.keys(HOOKS) as (keyof Audit)[];
  // An instance of a class may have members of its own.
  if (Object.getPrototypeOf(Object.getPrototypeOf(audit) ?? {}) === null) expectKnown(audit, names, "audit");
  const hooks = names.filter((name) => audit[name] !== undefined);
  for (const name of hooks) expect(typeof audit[name] === "function", `audit.${name}`, "a function");
  return { hooks, watch: audit[WATCH] };
}

/** Where a wrapper's `target` calls are to run: on the thread that has called the wrapper. */
export interface Caller {
  /** Calls the function that the wrapper stands for. */
  next(args: unknown[]): unknown;
  /** Calls another function. */
  callAt(address: number, args: unknown[]): unknown;
}

interface Wrapper {
  call: WasmFunction;
  name: string;
  target: AuditTarget;
}

/** What is kept for one function that has been bound. */
interface Definition {
  target: AuditTarget;
  /** The numbers of the wrappers that have addresses, by their functions. */
  byFunction: WeakMap<WasmFunction, number>;
  /** The numbers of those whose addresses only one object has been given, by that object's name. */
  byTaker: Map<string, number>;
}

/** What lasts as long as one object does. */
interface Holdings {
  /** Whether `objopen` has heard of it, and `objclose` has not. */
  isOpen: boolean;
  definitions: Map<string, Definition>;
  wrappers: number[];
}

export class AuditOption implements Listener {
  readonly #objects = new Map<number, Holdings>();
  /** Objects that have been unloaded, but whose code some thread may still be running. */
  readonly #closed = new Set<number>();
  readonly #wrappers = new Map<number, Wrapper>();
  #lastWrapper = 0;
  /** The wrapper that is running, and who has called it. Both are null while its `target` runs. */
  #wrapper: Wrapper | null = null;
  #caller: Caller | null = null;

  constructor(
    private readonly self: Self,
    private readonly audit: Audit,
  ) {}

  search({ name, from, flags }: AuditedSearch): string | null {
    const answer = this.#ask("objsearch", name, () =>
      this.audit.objsearch?.({ name, from: from.name, flags }),
    );
    if (answer === undefined || answer === null) return answer === null ? null : name;
    expect(
      typeof answer === "string" && answer !== "",
      "what audit.objsearch returns",
      "a name, null or nothing",
    );
    return expectText(answer, "what audit.objsearch returns");
  }

  open(objects: AuditedObject[]): void {
    this.#forgetClosed();
    for (const { id, name, lmid } of objects) {
      this.#holdingsOf(id).isOpen = true;
      this.#ask("objopen", name, () => this.audit.objopen?.({ name, lmid }));
    }
  }

  close(objects: AuditedObject[]): void {
    this.#forgetClosed();
    tryEach(objects, ({ id, name, lmid }) => {
      const holdings = this.#objects.get(id);
      if (!holdings?.isOpen) return;
      holdings.isOpen = false;
      this.#closed.add(id);
      this.#ask("objclose", name, () => this.audit.objclose?.({ name, lmid }));
    });
  }

  bind(binding: AuditedBinding, route: Route): Route {
    if (!this.audit.symbind) return route;
    const { name, from, to, type, isCall, reference } = binding;
    const definition = this.#definitionOf(binding, route);
    const { target } = definition;
    const kind = isCall ? "call" : reference < 0 ? "dlsym" : "address";
    const answer = this.#ask("symbind", name, () =>
      this.audit.symbind?.({ name, from: from.name, to: to.name, kind, target }),
    );
    if (answer === null) throw refusal(binding);
    if (answer === undefined || answer === target) return route;
    const subject = `what audit.symbind returns for ${name}`;
    expect(typeof answer === "function", subject, "a function, null or nothing");
    expect(!("signature" in answer), subject, "a plain function: a wrapper gets wasm's own numbers");
    if (!passesThroughScript(type))
      throw new DlError("UNSUPPORTED", `JavaScript cannot wrap ${name}, whose type is ${spell(type)}`);
    const wrapper = { call: answer as WasmFunction, name, target };
    return {
      ...route,
      wrapper: isCall ? this.#add(wrapper, from) : this.#addForAddress(wrapper, binding, definition),
    };
  }

  detour({ wrapper: number }: Route, next: WasmFunction): WasmFunction {
    if (!number) return next;
    const { calls } = this.self();
    const wrapper = this.wrapperOf(number);
    const caller: Caller = {
      next: (args) => calls.stacks.checked(next)(...args),
      callAt: (address, args) => callAt(this.self(), address, args),
    };
    return calls.callout((...args: unknown[]) => this.run(wrapper, caller, args));
  }

  wrapperOf(number: number): Wrapper {
    const wrapper = this.#wrappers.get(number);
    if (wrapper) return wrapper;
    throw new DlError("BAD_HANDLE", "an auditor's wrapper was called after its object had been unloaded");
  }

  run(wrapper: Wrapper, caller: Caller, args: unknown[]): unknown {
    const outerWrapper = this.#wrapper;
    const outerCaller = this.#caller;
    const { call } = wrapper;
    this.#wrapper = wrapper;
    this.#caller = caller;
    try {
      const result = call(...args);
      return isA(result, "Promise") ? refusePromise(result, `the wrapper of ${wrapper.name}`) : result;
    } finally {
      this.#wrapper = outerWrapper;
      this.#caller = outerCaller;
    }
  }

  #definitionOf(binding: AuditedBinding, { address }: Route): Definition {
    const { name, to, index } = binding;
    const { definitions } = this.#holdingsOf(to.id);
    const key = `${index} ${address}`;
    const known = definitions.get(key);
    if (known) return known;
    const addressNow = () => {
      const { instances, follower } = this.self();
      follower.refresh();
      if (to.hasFile && !instances.byId.get(to.id)?.live)
        throw new DlError("BAD_HANDLE", `${name} cannot be called, since ${to.name} is not loaded`);
      return address ?? addressOf(this.self(), binding);
    };
    const target = ((...args: unknown[]) => {
      const wrapper = this.#wrapper;
      const caller = this.#caller;
      this.#wrapper = this.#caller = null;
      try {
        if (!caller) return callAt(this.self(), addressNow(), args);
        return wrapper?.target === target ? caller.next(args) : caller.callAt(addressNow(), args);
      } finally {
        this.#wrapper = wrapper;
        this.#caller = caller;
      }
    }) as AuditTarget;
    const definition = { target, byFunction: new WeakMap(), byTaker: new Map() };
    definitions.set(key, definition);
    return definition;
  }

  #add(wrapper: Wrapper, holder: AuditedObject): number {
    this.#wrappers.set(++this.#lastWrapper, wrapper);
    this.#holdingsOf(holder.id).wrappers.push(this.#lastWrapper);
    return this.#lastWrapper;
  }

  /**
   * The core gives one address to each wrapper. That lasts as long as the function's own object, since a pointer
   * may outlive the object that took it. So wrappers are used again wherever that changes no other object's.
   */
  #addForAddress(
    wrapper: Wrapper,
    { from, to }: AuditedBinding,
    { byFunction, byTaker }: Definition,
  ): number {
    const shared = byFunction.get(wrapper.call);
    if (shared) {
      for (const [taker, number] of byTaker)
        if (number === shared && taker !== from.name) byTaker.delete(taker);
      return shared;
    }
    const number = byTaker.get(from.name) ?? this.#add(wrapper, to);
    const kept = this.wrapperOf(number);
    byFunction.delete(kept.call);
    kept.call = wrapper.call;
    byFunction.set(wrapper.call, number);
    byTaker.set(from.name, number);
    return number;
  }

  #holdingsOf(object: number): Holdings {
    const holdings = this.#objects.get(object) ?? { isOpen: false, definitions: new Map(), wrappers: [] };
    this.#objects.set(object, holdings);
    return holdings;
  }

  #forgetClosed(): void {
    const { inAnnex } = this.self();
    for (const object of this.#closed) {
      if (inAnnex((exports) => exports.isListed(object))) continue;
      for (const number of this.#holdingsOf(object).wrappers) this.#wrappers.delete(number);
      this.#objects.delete(object);
      this.#closed.delete(object);
    }
  }

  /** Whatever goes wrong in an auditor must fail the load: one that checks a policy may not have finished. */
  #ask<T>(hook: keyof Audit, subject: string, question: () => T): T {
    let answer: T;
    try {
      answer = this.self().calls.forHost(question)();
    } catch (cause) {
      if (cause instanceof ExitError || cause instanceof FatalError) throw cause;
      throw new DlError("DENIED", `audit.${hook} threw for ${subject}: ${messageOf(cause)}`, { cause });
    }
    return isA(answer, "Promise") ? refusePromise(answer, `audit.${hook}`) : answer;
  }
}

function refusePromise(promise: Promise<unknown>, subject: string): never {
  // The refusal reports the failure, so a later rejection must not end the program as well.
  promise.catch(() => {});
  throw badArgument(`${subject} has returned a promise, but must answer at once`);
}

/** Under guest code, a C++ exception must stay as it is, so that the guest can catch it. */
export function callAt({ calls, follower, instances }: Thread, address: number, args: unknown[]): unknown {
  follower.refresh();
  const target = instances.functionAt(address);
  return calls.callouts > 0 ? calls.relay(target, args) : calls.call(target, args);
}
