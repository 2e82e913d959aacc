import type { Thread } from "../runtime/thread.js";

/** What a typed call needs. Any argument may be a callback, which takes a slot and a wrapper of its own. */
export type CallParts = Pick<
  Thread,
  | "id"
  | "services"
  | "status"
  | "core"
  | "space"
  | "instances"
  | "glue"
  | "calls"
  | "follower"
  | "flusher"
  | "provided"
  | "supplier"
  | "lookups"
  | "auditors"
>;
