import { requestGlobal } from "../../model/link-map";
import { SharedObject } from "../../model/object";

/** When an entry of the journal is carried out. `Succeeded | Failed` means as soon as the load ends. */
export enum When {
  Succeeded = 1,
  /** As soon as the load fails, before its objects are finalised. */
  Failed = 2,
  /** After a failed load's destructors have run, since they need the lookup scopes unchanged. */
  FailedAndFinalised = 4,
}

class Entry {
  constructor(
    public when: When,
    public action: (subject: Object, journal: Journal) => void,
    public subject: Object,
  ) {}
}

/** The changes that one load has made to the process, each with an action that undoes or confirms it. */
export class Journal {
  /** The objects passed to `keep`. If the load fails, each is unloaded unless something else needs it. */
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

  /** Runs the actions that were noted for `when`, newest first. */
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
