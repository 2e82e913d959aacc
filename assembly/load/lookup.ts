// Lookups that are made while the process runs: dlsym, and the first call through a stub.

import { RTLD_DEFAULT, RTLD_NEXT, RTLD_PROBE, RTLD_SELF } from "../../abi/constants";
import { Code, Lookup } from "../../abi/protocol";
import { matchCxxName } from "../boundary/host";
import { Kind, Name, nameOf, Reference } from "../format/symbols";
import { auditing } from "../model/audit";
import { builtins } from "../model/builtins";
import { ALL_GLOBALS, describeBadHandle, FIRST_ONLY, Handle, handles } from "../model/handles";
import { Binding, LinkedSymbol } from "../model/links";
import { ownerOf, SharedObject } from "../model/object";
import { takeAddress } from "../space/table";
import { fail, lastFailure } from "../support/failure";
import { joined, show } from "../support/text";
import { Binder, bind, isSymbol } from "../symbols/binder";
import { candidatesFor, isSpelledCxx, spellingOf } from "../symbols/cxx-names";
import { MAIN, MAIN_WITH_ARGUMENTS } from "../symbols/main";
import { Reach, Resolver } from "../symbols/resolver";
import { catchUp } from "../threads/catch-up";
import { supplyFunction } from "../threads/supply";
import { Thread } from "../threads/thread";
import { newCompletion, newDeferredLoad, newFilteeLoad } from "./requests";
import { spawn } from "./tasks/task";

/** The result of a lookup: a symbol, or a `Lookup` value that tells the host what to do. */
export class Answer {
  /** For a missing symbol, the trimmed libraries that may have it in their rests. */
  incomplete: SharedObject[] = [];

  constructor(
    public symbol: LinkedSymbol | null,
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

/** Starts loading the filtees of a pending symbol's filter. Returns the task's `Lookup` value. */
function loadFiltees(thread: Thread, pending: LinkedSymbol): i32 {
  return Lookup.Load - spawn(newFilteeLoad(thread, ownerOf(pending)));
}

function isSpecial(value: i32): bool {
  return (
    value == 0 || value == RTLD_DEFAULT || value == RTLD_PROBE || value == RTLD_SELF || value == RTLD_NEXT
  );
}

function reachOf(value: i32, handle: Handle | null): Reach {
  if (handle) return handle.kind == ALL_GLOBALS ? Reach.Globals : Reach.Scope;
  return value == RTLD_NEXT ? Reach.AfterSelf : value == RTLD_SELF ? Reach.FromSelf : Reach.Scope;
}

/** The linker's own functions come first in every lookup, except one through a particular object's handle. */
function resolveFrom(resolver: Resolver, viewer: SharedObject, name: Name): LinkedSymbol | null {
  const own = builtins().linker.find(name);
  return own ? own : resolver.resolve(viewer, name);
}

function resolveThrough(resolver: Resolver, handle: Handle, name: Name): LinkedSymbol | null {
  if (handle.kind == ALL_GLOBALS) return resolveFrom(resolver, handle.object, name);
  const group = handle.object.scope.group;
  return group ? resolver.resolveIn(group, name, (handle.kind & FIRST_ONLY) != 0) : handle.object.find(name);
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
  const load = !handle && mayLoad ? loadDeferred(thread, caller, text) : 0;
  if (load) return new Answer(null, load);
  const name = nameOf(text);
  const resolver = new Resolver(0, reachOf(value, handle));
  const found = handle ? resolveThrough(resolver, handle, name) : resolveFrom(resolver, caller, name);
  if (!found && text == MAIN) {
    const other = findSymbol(thread, caller, value, MAIN_WITH_ARGUMENTS, mayLoad);
    if (other.status != Lookup.Missing) return other;
  }
  if (found && !resolver.isPending(found))
    return thread.isBehind ? new Answer(null, Lookup.Behind) : new Answer(found);
  if (found && mayLoad) return new Answer(null, loadFiltees(thread, found));
  const subject = handle ? handle.object : caller;
  fail(
    Code.Unresolved,
    "undefined symbol " + show(text) + " in the scope of " + show(subject.path) + spellingOf(name),
  );
  const missing = new Answer(null, Lookup.Missing);
  missing.incomplete = resolver.incomplete;
  return missing;
}

/**
 * Starts loading the rests of trimmed libraries, for the lookup that has just failed. If the load cannot wait,
 * it fails with `lateCode`. Returns the task's `Lookup` value.
 */
export function loadRests(thread: Thread, libraries: SharedObject[], lateCode: Code): i32 {
  return Lookup.Load - spawn(newCompletion(thread, libraries, lastFailure().message, lateCode));
}

/** The host's `dlsym`, which also takes a C++ name as source code spells it. */
export function findForHost(
  thread: Thread,
  caller: SharedObject,
  value: i32,
  text: string,
  mayLoad: bool,
): Answer {
  const answer = findSymbol(thread, caller, value, text, mayLoad);
  if (answer.status != Lookup.Missing || !isSpelledCxx(text)) return answer;
  const handle = handles.get(value);
  const resolver = new Resolver(0, reachOf(value, handle));
  const candidates = candidatesFor(text, handle ? handle.object : caller);
  const visible: string[] = [];
  for (let i = 0; i < candidates.length; i++) {
    const name = nameOf(candidates[i]);
    if (handle ? resolveThrough(resolver, handle, name) : resolveFrom(resolver, caller, name))
      visible.push(candidates[i]);
  }
  const matches = visible.length ? matchCxxName(text, visible) : visible;
  if (!matches)
    fail(Code.WouldBlock, "the code that reads C++ names has not been fetched: await dlopen() first");
  else if (matches.length == 0) return answer;
  else if (matches.length == 1) return findSymbol(thread, caller, value, matches[0], mayLoad);
  else {
    const lines = [show(text) + " is ambiguous: use one of these names"];
    for (let i = 0; i < matches.length; i++) lines.push(show(matches[i]) + spellingOf(nameOf(matches[i])));
    fail(Code.BadArgument, joined(lines, "\n  "));
  }
  return new Answer(null, Lookup.Failed);
}

/** A symbol's address as this thread sees it, or `Lookup.Failed`. */
export function addressOf(thread: Thread, symbol: LinkedSymbol): i64 {
  const owner = ownerOf(symbol);
  if (symbol.definition.kind == Kind.Function) {
    const slot = takeAddress(symbol);
    return slot ? <i64>slot : <i64>Lookup.Failed;
  }
  if (!owner.isolated) return thread.addressOfData(symbol);
  fail(
    Code.Unsupported,
    show(symbol.definition.text) +
      " has no address in process memory: " +
      show(owner.path) +
      " has a memory of its own",
  );
  return Lookup.Failed;
}

/** Binds an import at its first call. Returns 0 after writing a script that fills the stub, or a `Lookup`. */
export function bindCall(thread: Thread, object: SharedObject, index: i32, mayLoad: bool): i32 {
  const reference = object.image.references.at(index);
  const link = object.links.at(index);
  const status = link.binding == Binding.Lazy ? bindLazy(thread, object, reference, mayLoad) : 0;
  if (status) return status;
  const detour = object.detours.get(index);
  if (auditing.isOn && !detour) return Lookup.Unsettled;
  const script = thread.newScript();
  if (!catchUp(thread, script)) return Lookup.Failed;
  script.fillStub(object.id, index);
  supplyFunction(script, link.target!, object.image.types[reference.type], detour ? detour.route : "");
  return 0;
}

/** Returns 0 once the import is bound, or a `Lookup`. */
function bindLazy(thread: Thread, object: SharedObject, reference: Reference, mayLoad: bool): i32 {
  const load = mayLoad ? loadDeferred(thread, object, reference.text) : 0;
  if (load) return load;
  const binder = new Binder(0);
  const resolver = binder.resolver;
  let symbol = isSymbol(object, reference) ? resolver.resolve(object, reference) : null;
  if (!symbol && reference.is(MAIN_WITH_ARGUMENTS)) symbol = resolver.resolve(object, nameOf(MAIN));
  const isPending = symbol !== null && resolver.isPending(symbol);
  if (isPending && mayLoad) return loadFiltees(thread, symbol!);
  if (!symbol || isPending) binder.reportMissing(object, reference);
  else if (binder.accepts(object, reference, symbol)) {
    bind(object, reference, symbol);
    // A load that meant to bind this call may have failed after the auditors had answered.
    object.detours.delete(object.image.references.indexOf(reference));
    return 0;
  }
  const problem = binder.problems.all[0];
  fail(problem.code, problem.describe(null) + spellingOf(reference));
  const mayComplete = mayLoad && !symbol && resolver.incomplete.length > 0;
  return mayComplete ? loadRests(thread, resolver.incomplete, Code.WouldBlock) : Lookup.Missing;
}
