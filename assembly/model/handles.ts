import { HOST_CALLER } from "../../abi/protocol";
import { Registry } from "../support/collections";
import { hex } from "../support/text";
import { builtins } from "./builtins";
import { config } from "./config";
import { baseList } from "./link-map";
import { objects, SharedObject } from "./object";

/** The bits of a handle's kind. An object has at most one handle of each kind. */
export const FIRST_ONLY = 1;
export const ALL_GLOBALS = 2;
/** The kind of handle by which libpthread.so keeps an object loaded. `dlopen` never returns one. */
export const KEEPING = 4;

// Handle values are far from the small integers that a mistake is likely to produce, and are never negative,
// as the special handles are.
const FIRST_VALUE: u32 = 0x50000001;
const LAST_VALUE: u32 = 0x7ffffff0;

/** The opens of one handle by the host, or by all guests. */
class Opens {
  count: i32 = 0;
  /** False while that side can know the handle's value only because the other has passed it on. */
  any: bool = false;
}

/** The host's opens and the guests' are counted apart, so that one `dlclose` too many cannot undo the other's. */
export class Handle {
  host: Opens = new Opens();
  guests: Opens = new Opens();

  constructor(
    public value: u32,
    public object: SharedObject,
    public kind: i32,
  ) {}

  /**
   * The opens that a `dlclose` undoes. A side that has never opened the handle was given it, and closes it on
   * the other's behalf. An untrusted guest may not do that, since it could have guessed the value.
   */
  opensFor(byHost: bool): Opens {
    if (byHost) return this.host.any ? this.host : this.guests;
    return this.guests.any || config.confined ? this.guests : this.host;
  }
}

export const handles = new Registry<Handle>();

let nextValue = FIRST_VALUE;

/** Values are odd, unlike pointers, and do not recur for millions of opens, so a stale handle is detected. */
function newValue(): u32 {
  do nextValue = nextValue >= LAST_VALUE ? FIRST_VALUE : nextValue + 8;
  while (handles.has(nextValue));
  return nextValue;
}

export function isHandleValue(value: u32): bool {
  return value >= FIRST_VALUE && value < LAST_VALUE + 8 && value % 8 == FIRST_VALUE % 8;
}

export function lastHandleValue(): u32 {
  return nextValue;
}

/** Makes the values go on from those of a saved process. */
export function resumeHandles(last: u32): void {
  nextValue = last;
}

export function openHandle(object: SharedObject, kind: i32, byHost: bool): Handle {
  let handle = handles.get(object.lifetime.handles[kind]);
  if (!handle) {
    handle = new Handle(newValue(), object, kind);
    object.lifetime.handles[kind] = handle.value;
    object.lifetime.opens++;
    handles.set(handle.value, handle);
  }
  const opens = byHost ? handle.host : handle.guests;
  opens.count++;
  opens.any = true;
  return handle;
}

/** Undoes one open. Returns false if the caller has none left. */
export function closeHandle(handle: Handle, byHost: bool): bool {
  const opens = handle.opensFor(byHost);
  if (!opens.count) return false;
  opens.count--;
  if (handle.host.count || handle.guests.count) return true;
  handle.object.lifetime.handles[handle.kind] = 0;
  handle.object.lifetime.opens--;
  handles.delete(handle.value);
  return true;
}

export function describeOthersHandle(value: i32, byHost: bool): string {
  return (
    hex(value) +
    " has been closed as often as it was opened: only " +
    (byHost ? "a guest" : "the host") +
    " still holds it"
  );
}

export function describeBadHandle(value: i32): string {
  return hex(value) + " is not an open handle: it was closed, or did not come from dlopen";
}

/** The object on whose behalf a call is made. */
export function callerOf(id: i32): SharedObject {
  const caller = id != HOST_CALLER ? objects.get(id) : null;
  if (caller) return caller;
  // The list is empty while auditors are loaded, ahead of the program.
  return baseList.first ? baseList.first! : builtins().host;
}
