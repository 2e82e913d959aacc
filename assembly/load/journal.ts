import { requestGlobal } from "../model/link-map";
import { SharedObject } from "../model/object";

/** When an entry of the journal is carried out. `Succeeded | Failed` means as soon as the load ends, either way. */
export enum When {
  Succeeded = 1,
  /** At once, before the load's objects are finalised. */
  Failed = 2,
  /** After a failure and the destructors that it sets off, which need their scopes as they were. */
  FailedAndFinalised = 4,
}

class Entry {
  constructor(
    public when: When,
    public action: (subject: Object, journal: Journal) => void,
    public subject: Object,
  ) {}
}

/** What one load has done to the process, each change noted with the way to take it back or make it last. */
export class Journal {
  /** What `keep` has kept. If the load fails, each is unloaded unless something else still needs it. */
  kept: SharedObject[] = [];
  private entries: Entry[] = [];

  constructor(public task: i32) {}

  /** AssemblyScript has no closures, so an action is handed its subject. */
  note<T>(when: When, subject: T, action: (subject: T, journal: Journal) => void): void {
    const untyped = changetype<(subject: Object, journal: Journal) => void>(action);
    this.add(when, changetype<Object>(subject), untyped);
  }

  private add(when: When, subject: Object, action: (subject: Object, journal: Journal) => void): void {
    this.entries.push(new Entry(when, action, subject));
  }

  /** Newest first. */
  carryOut(when: When): void {
    for (let i = this.entries.length - 1; i >= 0; i--) {
      const entry = this.entries[i];
      if (entry.when & when) entry.action(entry.subject, this);
    }
  }

  /** Keeps an object loaded for as long as the load lasts. */
  keep(object: SharedObject): void {
    object.lifetime.opens++;
    this.kept.push(object);
    this.note(When.Succeeded | When.Failed, object, (kept: SharedObject): void => {
      kept.lifetime.opens--;
    });
  }

  makeGlobal(some: SharedObject[]): void {
    requestGlobal(some, 1);
    this.note(When.FailedAndFinalised, some, (made: SharedObject[]): void => requestGlobal(made, -1));
  }
}
