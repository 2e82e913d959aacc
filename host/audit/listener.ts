// What the three kinds of auditor have in common: those of LD_AUDIT, the `audit` option, and the watcher of calls.

import type { AuditedBinding, AuditedObject, AuditedSearch } from "../core/protocol.js";
import type { WasmFunction } from "../runtime/instance.js";
import { DlError } from "../support/errors.js";
import type { AuditedThread } from "./parts.js";

/**
 * What a binding leads to instead of its definition. The core keeps it as text, and gives it to each thread that
 * needs the binding, so it is plain data. A call passes through the parts in the reverse of this order.
 */
export interface Route {
  /** The function that a C auditor has put in the definition's place. */
  address?: number;
  /** The number of a function that the `audit` option has returned. */
  wrapper?: number;
  /** What the watcher shows. A function pointer has no `from`, since any object may call it. */
  watched?: { from?: string; to: string; name: string };
}

/** Each listener is given what the one before it has answered. */
export interface Listener {
  /** Gives the name to go on with, or null to pass it over. */
  search?(search: AuditedSearch): string | null;
  open?(objects: AuditedObject[]): void;
  close?(objects: AuditedObject[]): void;
  /** Gives `route` with its own part added, if it wants one. */
  bind(binding: AuditedBinding, route: Route): Route;
  /** Gives the function for its own part of a route, which is `next` if it has none. */
  detour(route: Route, next: WasmFunction): WasmFunction;
}

/** The address of the definition itself. */
export function addressOf({ core, inAnnex }: AuditedThread, { to, definition }: AuditedBinding): number {
  return inAnnex((exports) => {
    const none = core.string("");
    return core.check(exports.auditedAddress(to.id, definition, none, none));
  });
}

export function refusal({ name, from, to }: AuditedBinding): DlError {
  return new DlError("DENIED", `an auditor refuses to bind ${name} from ${from.name} to ${to.name}`);
}

/** Whether JavaScript can pass on every value of a function type. It can hold no vector and no exception. */
export const passesThroughScript = (type: string): boolean => !/[vx]/.test(type);

/** Does every piece of work even if some throw, and then throws the first error. */
export function tryEach<T>(items: readonly T[], work: (item: T) => void): void {
  const errors: unknown[] = [];
  for (const item of items) {
    try {
      work(item);
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length > 0) throw errors[0];
}
