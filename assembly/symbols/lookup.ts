// Lookups that are made while the process runs: dlsym, and the first call through a stub.

import { RTLD_DEFAULT, RTLD_NEXT, RTLD_PROBE, RTLD_SELF } from "../../abi/constants";
import { Code, Lookup, Op } from "../../abi/protocol";
import { Binding, Definition, Kind, nameOf } from "../format/symbols";
import { DeferredLoad, FilteeLoad } from "../load/on-demand";
import { spawn } from "../load/task";
import { builtins } from "../process/builtins";
import { ALL_GLOBALS, describeBadHandle, FIRST_ONLY, handles } from "../process/handles";
import { ownerOf, SharedObject } from "../process/object";
import { takeAddress } from "../process/table";
import { fail } from "../support/failure";
import { show } from "../support/text";
import { catchUp } from "../threads/catch-up";
import { newScript } from "../threads/script";
import { supplyFunction } from "../threads/supply";
import { Thread } from "../threads/thread";
import { Binder, bind, isSymbol } from "./binder";
import { Resolver } from "./resolver";

let found: Definition | null = null;

/** The definition that the latest successful `findSymbol` found. */
export function foundSymbol(): Definition {
  return found!;
}

/** Starts the load of the caller's deferred dependency that a name belongs to, if that is still to do. */
function loadsDeferred(thread: Thread, caller: SharedObject, name: string): bool {
  const deferred = caller.deferredSymbols.get(name);
  if (!deferred || deferred.object) return false;
  spawn(new DeferredLoad(thread, caller, deferred));
  return true;
}

function loadsFiltees(thread: Thread, resolver: Resolver): bool {
  const filter = resolver.waitingFilter;
  if (filter) spawn(new FilteeLoad(thread, filter));
  return filter !== null;
}

/** Gives 0 or a `Lookup`. `mayLoad` is false once a load for this lookup has failed. */
export function findSymbol(
  thread: Thread,
  caller: SharedObject,
  value: i32,
  text: string,
  mayLoad: bool,
): i32 {
  const name = nameOf(text);
  const resolver = new Resolver(0);
  const handle = handles.get(value);
  let subject = caller;
  if (handle) {
    subject = handle.object;
    resolver.globalsOnly = handle.kind == ALL_GLOBALS;
    const group = subject.group;
    if (resolver.globalsOnly) {
      found = builtins().linker.image.find(name);
      if (!found) found = resolver.resolve(subject, name);
    } else
      found = group
        ? resolver.resolveIn(group, name, (handle.kind & FIRST_ONLY) != 0)
        : subject.image.find(name);
  } else if (
    value == 0 ||
    value == RTLD_DEFAULT ||
    value == RTLD_PROBE ||
    value == RTLD_SELF ||
    value == RTLD_NEXT
  ) {
    if (mayLoad && loadsDeferred(thread, caller, text)) return Lookup.Load;
    const order = value == RTLD_NEXT ? caller.loadOrder + 1 : value == RTLD_SELF ? caller.loadOrder : 0;
    found = builtins().linker.image.find(name);
    if (!found) found = resolver.resolve(caller, name, order);
  } else {
    fail(Code.BadHandle, "dlsym: " + describeBadHandle(value));
    return Lookup.Failed;
  }
  if (found) return thread.isBehind ? Lookup.Behind : 0;
  if (mayLoad && loadsFiltees(thread, resolver)) return Lookup.Load;
  fail(Code.Unresolved, "undefined symbol " + show(text) + " in the scope of " + show(subject.path));
  return Lookup.Missing;
}

/** A definition's address as this thread sees it, or `Lookup.Failed`. */
export function addressOf(thread: Thread, definition: Definition): i64 {
  const owner = ownerOf(definition);
  if (definition.kind == Kind.Function) {
    const slot = takeAddress(definition);
    return slot ? <i64>slot : <i64>Lookup.Failed;
  }
  if (!owner.isolated) return thread.addressOfData(definition);
  fail(
    Code.Unsupported,
    show(definition.text) +
      " has no address in process memory: " +
      show(owner.path) +
      " has a memory of its own",
  );
  return Lookup.Failed;
}

/** Binds an import at its first call. Gives 0, with a script that fills the stub, or a `Lookup`. */
export function bindCall(thread: Thread, object: SharedObject, index: i32, mayLoad: bool): i32 {
  const reference = object.image.references.at(index);
  if (reference.binding == Binding.Lazy) {
    if (mayLoad && loadsDeferred(thread, object, reference.text)) return Lookup.Load;
    const binder = new Binder(0);
    const definition = isSymbol(object, reference) ? binder.resolver.resolve(object, reference) : null;
    if (!definition && mayLoad && loadsFiltees(thread, binder.resolver)) return Lookup.Load;
    if (!definition) {
      binder.resolver.waitingFilter = null;
      binder.report(object, reference);
    }
    if (!definition || !binder.accepts(object, reference, definition)) {
      const problem = binder.problems.all[0];
      fail(problem.code, problem.describe(null));
      return Lookup.Missing;
    }
    bind(object, reference, definition);
  }
  const script = newScript();
  if (!catchUp(thread, script)) return Lookup.Failed;
  supplyFunction(
    script.op(Op.FillStub).word(object.id).word(index),
    reference.target!,
    object.image.types[reference.type],
  );
  return 0;
}
