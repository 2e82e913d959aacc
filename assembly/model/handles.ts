import { HOST_CALLER } from "../../abi/protocol";
import { Registry } from "../support/collections";
import { hex } from "../support/text";
import { baseList } from "./link-map";
import { objects, SharedObject } from "./object";

/** The bits of a handle's kind. An object has at most one handle of each kind. */
export const FIRST_ONLY = 1;
export const ALL_GLOBALS = 2;

// Handle values are far from the small integers that a mistake is likely to produce, and are never negative,
// as the special handles are.
const FIRST_VALUE: u32 = 0x50000001;
const LAST_VALUE: u32 = 0x7ffffff0;

export class Handle {
  count: i32 = 0;

  constructor(
    public value: u32,
    public object: SharedObject,
    public kind: i32,
  ) {}
}

export const handles = new Registry<Handle>();

let nextValue = FIRST_VALUE;

/** Values are odd, unlike pointers, and do not recur for millions of opens, so a stale handle is detected. */
function newValue(): u32 {
  do nextValue = nextValue >= LAST_VALUE ? FIRST_VALUE : nextValue + 8;
  while (handles.has(nextValue));
  return nextValue;
}

export function openHandle(object: SharedObject, kind: i32): Handle {
  let handle = handles.get(object.lifetime.handles[kind]);
  if (!handle) {
    handle = new Handle(newValue(), object, kind);
    object.lifetime.handles[kind] = handle.value;
    object.lifetime.opens++;
    handles.set(handle.value, handle);
  }
  handle.count++;
  return handle;
}

export function closeHandle(handle: Handle): void {
  if (--handle.count) return;
  handle.object.lifetime.handles[handle.kind] = 0;
  handle.object.lifetime.opens--;
  handles.delete(handle.value);
}

export function describeBadHandle(value: i32): string {
  return hex(value) + " is not an open handle: it was closed, or did not come from dlopen";
}

/** The object on whose behalf a call is made. */
export function callerOf(id: i32): SharedObject {
  const caller = id != HOST_CALLER ? objects.get(id) : null;
  return caller ? caller : baseList.first!;
}
