// Puts the core's questions to one thread's auditors, and gives the core their answers.

import { LA_SER_ORIG } from "../../abi/constants.js";
import { AuditPoint } from "../../abi/protocol.js";
import type { Audit } from "../api/audit.js";
import {
  AuditEvent,
  type AuditExports,
  AuditedBinding,
  AuditedSearch,
  type FileRequest,
} from "../core/protocol.js";
import { listOf, text } from "../core/shapes.js";
import type { Candidate, FetchOptions } from "../files/files.js";
import { Miss } from "../platform/miss.js";
import { compileAnnex, instantiateAnnex } from "../runtime/annex.js";
import type { Auditing, Visitor } from "../runtime/auditing.js";
import type { WasmFunction } from "../runtime/instance.js";
import type { Question } from "../runtime/lookup.js";
import type { Thread } from "../runtime/thread.js";
import { DlError } from "../support/errors.js";
import { finish, type Maybe, type Steps } from "../support/steps.js";
import { CAuditors } from "./c-auditors.js";
import { CallTrace } from "./call-trace.js";
import { type Listener, type Route, tryEach } from "./listener.js";
import { AuditOption, outlineOf } from "./option.js";
import type { AuditedThread, Self } from "./parts.js";
import { type Doorbell, FarOption, Reception } from "./visits.js";
import { Watcher } from "./watcher.js";

type Lookup = Parameters<Auditing["route"]>[0];

/** Where a thread finds the `audit` option: the first thread has it, and the others ring for it. */
export type OptionSource = { audit?: Audit; doorbell?: Doorbell };

/** The thread is made with the result, so `self` can give it only later. */
export async function createAuditors(
  self: () => Thread,
  parts: Pick<Thread, "platform" | "settings" | "services">,
  source: OptionSource,
): Promise<Auditing> {
  const { platform, settings } = parts;
  if (source.audit) settings.audit = outlineOf(source.audit);
  const module = await compileAnnex(platform, "audit.wasm", settings.threads);
  const equip = (thread: Thread): AuditedThread => {
    const exports = instantiateAnnex<AuditExports>(thread.core, module);
    return { ...thread, inAnnex: (work) => thread.core.enter(() => work(exports)) };
  };
  let equipped: AuditedThread | undefined;
  return new Auditors(() => (equipped ??= equip(self())), parts, source);
}

class Auditors implements Auditing {
  readonly #guests: CAuditors;
  readonly #reception?: Reception;
  /** In the order in which they are asked. */
  readonly #listeners: Listener[];
  /** The auditors that LD_AUDIT names. */
  #names: string[] = [];

  constructor(
    private readonly self: Self,
    { settings, services }: Pick<Thread, "settings" | "services">,
    { audit, doorbell }: OptionSource,
  ) {
    const { hooks = [], watch } = settings.audit ?? {};
    this.#guests = new CAuditors(self);
    this.#listeners = [this.#guests];
    if (audit && hooks.length > 0) {
      const option = new AuditOption(self, audit);
      this.#reception = new Reception(self, option);
      this.#listeners.push(option);
    } else if (doorbell && hooks.length > 0) this.#listeners.push(new FarOption(self, hooks, doorbell));
    if (watch)
      this.#listeners.push(new Watcher(self, watch, watch.trace && new CallTrace(self, settings, services)));
  }

  *startUp(steps: Steps<number>): Steps<void> {
    const { core, settings, inAnnex } = this.self();
    const searches = settings.audit?.hooks.includes("objsearch") === true;
    this.#names = inAnnex((exports) => core.read(listOf(text), exports.beginAuditing(searches)));
    yield* steps;
    this.#guests.started();
  }

  *hear(task: number, options: FetchOptions): Steps<void> {
    const { id, core, inAnnex } = this.self();
    const { point, objects } = inAnnex((exports) => core.read(AuditEvent, exports.auditEvent(id)));
    if (point === AuditPoint.Start) yield* this.#guests.load(this.#names, objects, options);
    // Objects stay loaded after `exit`, so only C auditors, which expect it, are told that they go.
    else if (point === AuditPoint.Exit) this.#guests.close(objects.reverse());
    else if (point === AuditPoint.Close) tryEach(this.#listeners, (each) => each.close?.(objects));
    else {
      for (const each of this.#listeners) each.open?.(objects);
      const promoted = inAnnex((exports) =>
        core.read(listOf(AuditedBinding), exports.promotedBindings(task)),
      );
      this.#settle([...objects.flatMap((object) => this.#unsettled(object.id)), ...promoted]);
    }
  }

  fetch(task: number, request: FileRequest, options: FetchOptions): Maybe<Candidate | null> {
    const { core, files, inAnnex } = this.self();
    const search = inAnnex((exports) => {
      const found = exports.auditedSearch(task, request.id);
      return found ? core.read(AuditedSearch, found) : null;
    });
    if (!search) return files.fetch(task, request, options);
    const isName = search.flags === LA_SER_ORIG;
    let { name } = search;
    let isTrusted = true;
    for (const each of this.#listeners) {
      const answer = each.search ? each.search({ ...search, name }) : name;
      if (answer === null) throw new Miss("NOT_FOUND", "an auditor has passed it over", isName);
      // Any guest can write to a C auditor's memory, so such an auditor may lead only where a guest could.
      if (each === this.#guests && answer !== name) isTrusted = false;
      name = answer;
    }
    if (isName) {
      inAnnex((exports) => exports.renameSearch(task, request.id, core.string(name), isTrusted));
      return null;
    }
    const other = { directory: "", name, byHost: request.byHost && isTrusted };
    return files.fetch(task, name === search.name ? request : { ...request, ...other }, options);
  }

  settle(object: number, reference: number): void {
    this.#settle(this.#unsettled(object).filter((binding) => binding.reference === reference));
  }

  address(lookup: Lookup, name: string, found: number): number | DlError {
    return this.#lookUp(
      lookup,
      name,
      (binding) => (binding && this.#addressOf(binding, this.#ask(binding))) || found,
    );
  }

  route(lookup: Lookup, name: string, type: string): string | DlError {
    return this.#lookUp(lookup, name, (binding) => (binding ? textOf(this.#ask({ ...binding, type })) : ""));
  }

  detour(route: string, target: WasmFunction): WasmFunction {
    const parts: Route = JSON.parse(route);
    return this.#listeners.reduce((next, each) => each.detour(parts, next), target);
  }

  expect(visitor: Visitor): void {
    this.#reception?.expect(visitor);
  }

  serve(isIdle?: () => boolean): void {
    this.#reception?.serve(isIdle);
  }

  #unsettled(object: number): AuditedBinding[] {
    const { core, inAnnex } = this.self();
    return inAnnex((exports) => core.read(listOf(AuditedBinding), exports.unsettledBindings(object)));
  }

  #ask(binding: AuditedBinding): Route {
    return this.#listeners.reduce((route: Route, each) => each.bind(binding, route), {});
  }

  /** Every question comes before the first answer is acted on, so that a refusal leaves no slot behind. */
  #settle(bindings: AuditedBinding[]): void {
    const { core, inAnnex } = this.self();
    const routes = bindings.map((binding) => this.#ask(binding));
    for (const [index, binding] of bindings.entries()) {
      const address = binding.isCall ? 0 : this.#addressOf(binding, routes[index]);
      const route = binding.isCall ? textOf(routes[index]) : "";
      inAnnex((exports) =>
        exports.settleBinding(binding.from.id, binding.reference, address, core.string(route)),
      );
    }
  }

  /** The function pointer for a route, or 0 for the definition's own. */
  #addressOf({ to, definition, index }: AuditedBinding, route: Route): number {
    const { core, inAnnex } = this.self();
    if (!route.wrapper && !route.watched) return route.address ?? 0;
    const key = `${index} ${route.address} ${route.wrapper}`;
    return inAnnex((exports) =>
      core.check(exports.auditedAddress(to.id, definition, core.string(key), core.string(textOf(route)))),
    );
  }

  /** Repeats a lookup that has just succeeded, to learn what it has bound. `answer` gets null for data. */
  #lookUp<T>(lookup: Lookup, name: string, answer: (binding: AuditedBinding | null) => T): T | DlError {
    const { id, core, lookups, inAnnex } = this.self();
    const question: Question<AuditedBinding | null> = (exports) => {
      const symbol = exports.lookUp(id, lookup.caller, lookup.handle, core.string(name), false);
      if (symbol < 0) return symbol;
      const binding = inAnnex((annex) => annex.auditedLookup(lookup.caller, symbol));
      return binding ? core.read(AuditedBinding, binding) : null;
    };
    try {
      const binding = finish(lookups.ask(false, question));
      return binding instanceof DlError ? binding : answer(binding);
    } catch (error) {
      if (error instanceof DlError) return error;
      throw error;
    }
  }
}

function textOf(route: Route): string {
  return Object.keys(route).length > 0 ? JSON.stringify(route) : "";
}
