import { SharedObject } from "../model/object";
import { Directory } from "../support/collections";
import { Failure } from "../support/failure";
import { decimal } from "../support/text";

/** What has come of asking for a name. Both fields are null while the search waits for the host. */
export class Outcome {
  constructor(
    public object: SharedObject | null,
    public failure: Failure | null = null,
  ) {}
}

/** The outcome of each name that each object has asked for. */
export class Outcomes {
  private all: Directory<Outcome> = new Directory<Outcome>();

  note(requester: SharedObject, name: string, outcome: Outcome): void {
    this.all.set(keyOf(requester, name), outcome);
  }

  of(requester: SharedObject, name: string): Outcome | null {
    return this.all.get(keyOf(requester, name));
  }
}

function keyOf(requester: SharedObject, name: string): string {
  return decimal(requester.id) + " " + name;
}
