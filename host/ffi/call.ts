// TypeScript calls wasm.

import type { Instance, WasmFunction } from "../runtime/instance.js";
import { badArgument } from "../support/checks.js";
import { DlError } from "../support/errors.js";
import { blame } from "./checks.js";
import { slotOf } from "./layout.js";
import { type Callee, fromWasm } from "./load.js";
import { Loan } from "./loan.js";
import type { CallingParts, CallParts } from "./parts.js";
import { quickly } from "./quick.js";
import { Kind, type Prototype } from "./shapes.js";

/** A function that has been found, and all that a call of it needs. */
export interface Binding<Parts = CallParts> extends Callee<Parts> {
  owner: Pick<Instance, "live" | "path">;
  /** Frees the result once it has been copied. */
  free: ((address: number) => void) | null;
  /**
   * Used once the owner is unloaded. Returns the same function in the object that `reload` replaced it with,
   * or the reason why there is none.
   */
  successor?(): WasmFunction | DlError | null;
  /** Rules out the paths that call the function directly. */
  isAlwaysChecked: boolean;
}

/** The key of an async function's synchronous form, for a worker that cannot return to its event loop. */
export const WITHOUT_WAITING = Symbol();

export function typedFunction(binding: Binding): WasmFunction {
  const general = converting(binding);
  const now = binding.free || binding.isAlwaysChecked ? general : quickly(binding, general);
  if (!binding.prototype.signature.async) return now;
  return Object.assign((...args: unknown[]) => callAsync(binding, args), { [WITHOUT_WAITING]: now });
}

/**
 * Returns the function to call instead if the owner has been reloaded, and null if it is still loaded. The
 * thread is marked busy before this check, so the object cannot be reclaimed between the check and the call.
 */
function begin({ thread, prototype, owner, heap, successor }: Binding<CallingParts>): WasmFunction | null {
  heap.keeper.sweep();
  thread.flusher.schedule();
  thread.follower.refresh();
  if (owner.live) return null;
  const next = successor?.();
  if (typeof next === "function") return next;
  const detail = next && next.code !== "BAD_HANDLE" ? `\n  ${next.message}` : "";
  const error = new DlError(
    next?.code === "MISMATCH" ? next.code : "BAD_HANDLE",
    `${prototype.name} cannot be called: ${owner.path} has been unloaded${detail}`,
  );
  thread.status.error = error.message;
  throw error;
}

/**
 * Refuses extra arguments to a variadic function, since C would read them although they were never passed.
 * Other functions ignore extra arguments, so that they can be callbacks of `map`.
 */
export function checkCount({ name, parameters, slots }: Prototype, args: unknown[]): void {
  if (slots && args.length > parameters.length)
    throw badArgument(
      `${name}: parameter ${parameters.length + 1} has no type: add it to the signature's variadic`,
    );
}

/**
 * Converts the arguments for wasm. The address for a returned struct comes first, and that of the block of
 * variadic arguments last.
 */
function lend(prototype: Prototype, args: unknown[], loan: Loan): unknown[] {
  const { parameters, result, slots } = prototype;
  const raw: unknown[] = result?.indirect ? [loan.room(result)] : [];
  let index = 0;
  try {
    for (; index < parameters.length; index++) raw.push(loan.toWasm(parameters[index], args[index]));
  } catch (error) {
    throw blame(error, `${prototype.name}: parameter ${index + 1}`);
  }
  if (slots === null) return raw;
  checkCount(prototype, args);
  const count = slots.length - 1;
  const block = loan.allocate(slots[count]);
  for (const [slot, value] of raw.splice(raw.length - count).entries()) {
    const layout = parameters[parameters.length - count + slot];
    loan.put(
      slotOf(layout),
      block + slots[slot],
      layout.kind === Kind.F32 ? Math.fround(value as number) : value,
    );
  }
  return [...raw, block];
}

function conclude(
  { prototype, heap, free }: Binding<CallingParts>,
  loan: Loan,
  raw: unknown[],
  returned: unknown,
): unknown {
  const { result } = prototype;
  try {
    loan.copyBack();
    return result === null ? undefined : fromWasm(result, result.indirect ? raw[0] : returned, heap);
  } finally {
    if (free !== null && returned) free(returned as number);
  }
}

/** The general path, which takes any signature and checks every argument. */
export function converting(binding: Binding<CallingParts>): WasmFunction {
  const { thread, prototype, target, owner, heap, isAlwaysChecked } = binding;
  const { calls, status } = thread;
  const call = (callee: WasmFunction, args: unknown[]) => {
    const loan = new Loan(heap, heap.scratch, prototype.parameters, args);
    try {
      const raw = lend(prototype, args, loan);
      return conclude(binding, loan, raw, callee(...raw));
    } finally {
      loan.release();
    }
  };
  const checked = (args: unknown) => {
    const next = begin(binding);
    return next
      ? (Reflect.get(next, WITHOUT_WAITING) ?? next)(...(args as unknown[]))
      : call(calls.stacks.checked(target), args as unknown[]);
  };
  return (...args) => {
    if (status.checks !== 0 || isAlwaysChecked || !owner.live) return calls.call(checked, [args]);
    try {
      return call(target, args);
    } catch (error) {
      throw calls.recover(error);
    }
  };
}

async function callAsync(binding: Binding, args: unknown[]): Promise<unknown> {
  const { thread, prototype, target, heap } = binding;
  const loan = new Loan(heap, null, prototype.parameters, args);
  const close = heap.keeper.open();
  thread.status.peers.setBusy(1);
  try {
    const next = begin(binding);
    if (next) return await next(...args);
    const raw = lend(prototype, args, loan);
    return conclude(binding, loan, raw, await thread.calls.callAsync(target, raw));
  } finally {
    // Under `checkHeap`, both `release` and `close` may throw.
    try {
      loan.release();
    } finally {
      thread.flusher.schedule();
      thread.status.peers.setBusy(-1);
      close();
    }
  }
}
