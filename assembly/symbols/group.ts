import { newId, SharedObject } from "../process/object";
import { Registry } from "../support/collections";

export class Membership {
  constructor(
    public group: Group,
    public object: SharedObject,
    /** The object's place in the breadth-first order from the root. */
    public rank: i32,
  ) {}

  end(): void {
    this.group.members.delete(this.object.id);
    this.object.memberships.delete(this.group.id);
  }
}

/** An object that was opened, with its dependencies. It lasts as long as that root is loaded. */
export class Group {
  id: i32 = newId();
  members: Registry<Membership> = new Registry<Membership>();
  /** RTLD_PARENT: the caller, to which members may bind. It is an id, so that it keeps nothing alive. */
  parent: i32 = 0;
  private lastRank: i32 = 0;

  constructor(public root: SharedObject) {
    root.group = this;
  }

  /** Adds the objects that are not members yet, and notes each in `log`. */
  admit(objects: SharedObject[], log: Membership[]): void {
    for (let i = 0; i < objects.length; i++) {
      const object = objects[i];
      if (this.members.has(object.id)) continue;
      const membership = new Membership(this, object, this.lastRank++);
      this.members.set(object.id, membership);
      object.memberships.set(this.id, membership);
      log.push(membership);
    }
  }

  /** Gives the former members. */
  dissolve(): Membership[] {
    const members = this.members.values();
    for (let i = 0; i < members.length; i++) members[i].end();
    this.root.group = null;
    return members;
  }
}

/** Breadth-first, each once. */
export function closureOf(roots: SharedObject[]): SharedObject[] {
  const walk = new Walk(roots);
  for (let i = 0; i < walk.reached.length; i++) walk.reach(walk.reached[i].dependencies);
  return walk.reached;
}

/** The objects that a traversal has reached, in the order in which it first did. */
export class Walk {
  reached: SharedObject[] = [];
  private seen: Registry<SharedObject> = new Registry<SharedObject>();

  constructor(roots: SharedObject[]) {
    this.reach(roots);
  }

  has(object: SharedObject): bool {
    return this.seen.has(object.id);
  }

  reach(objects: SharedObject[]): void {
    for (let i = 0; i < objects.length; i++) {
      const object = objects[i];
      if (this.has(object)) continue;
      this.seen.set(object.id, object);
      this.reached.push(object);
    }
  }
}
