// Symbol lookups. Each returns its result, which is never negative, or a `Lookup` value, which always is.

import { Code, HOST_CALLER } from "../../abi/protocol";
import { FoundSymbol } from "../boundary/answers";
import { Kind } from "../format/symbols";
import { Answer, addressOf, bindCall, findForHost, findSymbol, loadRests } from "../load/lookup";
import { callerOf, handles } from "../model/handles";
import { LinkedSymbol } from "../model/links";
import { ownerOf, SharedObject, State, typeOf } from "../model/object";
import { supplyFunction } from "../threads/supply";
import { Thread, threads } from "../threads/thread";

function find(thread: Thread, caller: i32, handle: i32, name: string, mayLoad: bool): Answer {
  const answer =
    caller == HOST_CALLER
      ? findForHost(thread, callerOf(caller), handle, name, mayLoad)
      : findSymbol(thread, callerOf(caller), handle, name, mayLoad);
  // Programs ask for names that may well not exist, so one that cannot be fetched now is just missing.
  if (mayLoad && answer.incomplete.length)
    answer.status = loadRests(thread, answer.incomplete, Code.Unresolved);
  return answer;
}

export function lookUpAddress(thread: i32, caller: i32, handle: i32, name: string, mayLoad: bool): f64 {
  const self = threads.get(thread)!;
  const answer = find(self, caller, handle, name, mayLoad);
  const symbol = answer.symbol;
  if (!symbol) return <f64>answer.status;
  const address = addressOf(self, symbol);
  // With a special handle such as RTLD_DEFAULT, no open handle keeps the symbol's object loaded, so the
  // caller holds it.
  if (address >= 0 && caller != HOST_CALLER) {
    if (handles.has(handle)) lend(ownerOf(symbol), callerOf(caller));
    else callerOf(caller).hold(ownerOf(symbol));
  }
  return <f64>address;
}

/** Records that `borrower` has an address in `owner`. See `Lifetime.borrowers`. */
function lend(owner: SharedObject, borrower: SharedObject): void {
  const borrowers = owner.lifetime.borrowers;
  if (borrowers.has(borrower.id)) return;
  const known = borrowers.values();
  for (let i = 0; i < known.length; i++) if (known[i].state == State.Unloaded) borrowers.delete(known[i].id);
  borrowers.set(borrower.id, borrower);
}

/** Returns a symbol to pass to `describeSymbol`. It takes no function's address, so it uses no slot. */
export function lookUp(thread: i32, caller: i32, handle: i32, name: string, mayLoad: bool): f64 {
  const answer = find(threads.get(thread)!, caller, handle, name, mayLoad);
  return answer.symbol ? <f64>changetype<usize>(answer.symbol) : <f64>answer.status;
}

/** For a function, this also writes a script of a single supply, from which the host gets the function. */
export function describeSymbol(thread: i32, symbol: LinkedSymbol): FoundSymbol {
  const owner = ownerOf(symbol);
  const isFunction = symbol.definition.kind == Kind.Function;
  const script = threads.get(thread)!.newScript();
  if (isFunction) supplyFunction(script, symbol, null);
  return {
    object: owner.id,
    lineage: owner.lineage,
    path: owner.path,
    type: isFunction ? typeOf(symbol) : null,
  };
}

/** The index of a function among an object's exported functions, hidden ones included, or -1. */
export function ordinalOf(object: i32, name: string, type: string): i32 {
  const entry = callerOf(object).image.entry(name, type);
  return entry ? entry.value : -1;
}

export function bindStub(thread: i32, object: i32, index: i32, mayLoad: bool): i32 {
  return bindCall(threads.get(thread)!, callerOf(object), index, mayLoad);
}
