import { Step } from "../../../abi/protocol";
import { newId } from "../../model/object";
import { Registry } from "../../support/collections";
import { Failure } from "../../support/failure";
import { Thread } from "../../threads/thread";

/**
 * Work that needs the host along the way. The host calls `advance` and does the step that it asks for,
 * synchronously or not, until the task is done or has failed.
 */
export abstract class Task {
  id: i32 = newId();
  failure: Failure | null = null;
  /** For an open, the handle. */
  result: u32 = 0;
  /**
   * Whether the task may wait for other tasks of its thread: it can suspend, and no constructor started it.
   */
  canYield: bool = false;

  constructor(public thread: Thread) {}

  abstract advance(): Step;

  /** The host could not do a step. The task must still be advanced to its end. */
  abstract abort(failure: Failure): void;
}

export const tasks = new Registry<Task>();

export function spawn(task: Task): i32 {
  tasks.set(task.id, task);
  return task.id;
}
