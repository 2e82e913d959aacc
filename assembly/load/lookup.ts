// Lookups that are made while the process runs: dlsym, and the first call through a stub.

import { RTLD_DEFAULT, RTLD_NEXT, RTLD_PROBE, RTLD_SELF } from "../../abi/constants";
import { Code, Lookup } from "../../abi/protocol";
import { Binding, Definition, Kind, Name, nameOf } from "../format/symbols";
import { builtins } from "../model/builtins";
import { config } from "../model/config";
import { ALL_GLOBALS, describeBadHandle, FIRST_ONLY, Handle, handles } from "../model/handles";
import { ownerOf, SharedObject } from "../model/object";
import { takeAddress } from "../space/table";
import { fail } from "../support/failure";
import { show } from "../support/text";
import { Binder, bind, isSymbol } from "../symbols/binder";
import { MAIN, MAIN_WITH_ARGUMENTS } from "../symbols/main";
import { Resolver } from "../symbols/resolver";
import { catchUp } from "../threads/catch-up";
import { supplyFunction } from "../threads/supply";
import { Thread } from "../threads/thread";
import { newDeferredLoad, newFilteeLoad } from "./requests";
import { spawn } from "./tasks/task";

/** The result of a lookup: a definition, or a `Lookup` value that tells the host what to do. */
export class Answer {
  constructor(
    public definition: Definition | null,
    public status: i32 = 0,
  ) {}
}

/**
 * If the name belongs to a deferred dependency of the caller that is not loaded, starts loading it. Returns
 * the `Lookup` value that names the task, or 0.
 */
function loadDeferred(thread: Thread, caller: SharedObject, name: string): i32 {
  const deferred = caller.scope.deferredSymbols.get(name);
  return deferred && !deferred.object ? Lookup.Load - spawn(newDeferredLoad(thread, caller, deferred)) : 0;
}

/** If a lookup stopped at a filter, starts loading its filtees. Returns the task's `Lookup` value, or 0. */
function loadFiltees(thread: Thread, resolver: Resolver): i32 {
  const filter = resolver.waitingFilter;
  return filter ? Lookup.Load - spawn(newFilteeLoad(thread, filter)) : 0;
}

function isSpecial(value: i32): bool {
  return (
    value == 0 || value == RTLD_DEFAULT || value == RTLD_PROBE || value == RTLD_SELF || value == RTLD_NEXT
  );
}

/** The linker's own functions come first in every lookup, except one through a particular object's handle. */
function resolveFrom(resolver: Resolver, viewer: SharedObject, name: Name, order: u32): Definition | null {
  const own = builtins().linker.image.find(name);
  return own ? own : resolver.resolve(viewer, name, order);
}

function resolveThrough(resolver: Resolver, handle: Handle, name: Name): Definition | null {
  resolver.globalsOnly = handle.kind == ALL_GLOBALS;
  if (resolver.globalsOnly) return resolveFrom(resolver, handle.object, name, 0);
  const group = handle.object.scope.group;
  return group
    ? resolver.resolveIn(group, name, (handle.kind & FIRST_ONLY) != 0)
    : handle.object.image.find(name);
}

/** `dlsym`. `mayLoad` is false once a load for this lookup has failed. */
export function findSymbol(
  thread: Thread,
  caller: SharedObject,
  value: i32,
  text: string,
  mayLoad: bool,
): Answer {
  const handle = handles.get(value);
  if (!handle && !isSpecial(value)) {
    fail(Code.BadHandle, "dlsym: " + describeBadHandle(value));
    return new Answer(null, Lookup.Failed);
  }
  let load = !handle && mayLoad ? loadDeferred(thread, caller, text) : 0;
  if (load) return new Answer(null, load);
  const name = nameOf(text);
  const resolver = new Resolver(0);
  const order =
    value == RTLD_NEXT ? caller.scope.loadOrder + 1 : value == RTLD_SELF ? caller.scope.loadOrder : 0;
  const found = handle ? resolveThrough(resolver, handle, name) : resolveFrom(resolver, caller, name, order);
  if (!found && text == MAIN && !resolver.waitingFilter) {
    const other = findSymbol(thread, caller, value, MAIN_WITH_ARGUMENTS, mayLoad);
    if (other.status != Lookup.Missing) return other;
  }
  if (found) return thread.isBehind ? new Answer(null, Lookup.Behind) : new Answer(found);
  load = mayLoad ? loadFiltees(thread, resolver) : 0;
  if (load) return new Answer(null, load);
  const subject = handle ? handle.object : caller;
  fail(
    Code.Unresolved,
    "undefined symbol " + show(text) + " in the scope of " + show(subject.path) + config.advice,
  );
  return new Answer(null, Lookup.Missing);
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

/** Binds an import at its first call. Returns 0 after writing a script that fills the stub, or a `Lookup`. */
export function bindCall(thread: Thread, object: SharedObject, index: i32, mayLoad: bool): i32 {
  const reference = object.image.references.at(index);
  if (reference.binding == Binding.Lazy) {
    let load = mayLoad ? loadDeferred(thread, object, reference.text) : 0;
    if (load) return load;
    const binder = new Binder(0);
    let definition = isSymbol(object, reference) ? binder.resolver.resolve(object, reference) : null;
    if (!definition && !binder.resolver.waitingFilter && reference.is(MAIN_WITH_ARGUMENTS))
      definition = binder.resolver.resolve(object, nameOf(MAIN));
    load = !definition && mayLoad ? loadFiltees(thread, binder.resolver) : 0;
    if (load) return load;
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
  const script = thread.newScript();
  if (!catchUp(thread, script)) return Lookup.Failed;
  script.fillStub(object.id, index);
  supplyFunction(script, reference.target!, object.image.types[reference.type]);
  return 0;
}
