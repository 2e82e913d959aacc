import type { Thread } from "../runtime/thread.js";

/** What a function needs in order to be called, once it has been found. A prelinked page has only this much. */
export interface CallingParts {
  calls: Pick<Thread["calls"], "call" | "recover"> & {
    stacks: Pick<Thread["calls"]["stacks"], "checked">;
  };
  status: Pick<Thread["status"], "checks" | "error">;
  flusher: Pick<Thread["flusher"], "schedule">;
  follower: Pick<Thread["follower"], "refresh">;
}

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
