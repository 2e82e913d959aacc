// AssemblyScript's Map is compiled once for each pair of types, and allocates buffers even while it is empty.
// The core has many maps, most of which stay empty, so it has a hash table of its own.

class Entry {
  /** The next in its bucket. */
  next: Entry | null = null;
  older: Entry | null = null;
  newer: Entry | null = null;

  constructor(
    public hash: u32,
    public name: string | null,
    public value: Object,
  ) {}
}

/** A key is a hash and a name, or a number alone. */
class Table {
  size: i32 = 0;
  private buckets: StaticArray<Entry | null> | null = null;
  private oldest: Entry | null = null;
  private newest: Entry | null = null;

  /** Ids count up and addresses are aligned, so the bits are mixed first. */
  private bucketOf(hash: u32): i32 {
    return (hash * 0x9e3779b1) >>> (clz(this.buckets!.length) + 1);
  }

  protected find(hash: u32, name: string | null): Entry | null {
    let entry = this.size ? this.buckets![this.bucketOf(hash)] : null;
    while (entry && !(entry.hash == hash && entry.name == name)) entry = entry.next;
    return entry;
  }

  protected valueAt(hash: u32, name: string | null): Object | null {
    const entry = this.find(hash, name);
    return entry ? entry.value : null;
  }

  protected put(hash: u32, name: string | null, value: Object): void {
    let entry = this.find(hash, name);
    if (entry) {
      entry.value = value;
      return;
    }
    entry = new Entry(hash, name, value);
    const newest = this.newest;
    entry.older = newest;
    if (newest) newest.newer = entry;
    else this.oldest = entry;
    this.newest = entry;
    const buckets = this.buckets;
    if (++this.size > (buckets ? buckets.length : 0)) {
      this.buckets = new StaticArray<Entry | null>(4 << (31 - clz(this.size)));
      entry = this.oldest;
    }
    for (let each = entry; each; each = each!.newer) {
      const bucket = this.bucketOf(each.hash);
      each.next = this.buckets![bucket];
      this.buckets![bucket] = each;
    }
  }

  protected take(hash: u32, name: string | null): bool {
    const entry = this.find(hash, name);
    if (!entry) return false;
    const bucket = this.bucketOf(hash);
    let before = this.buckets![bucket]!;
    if (before == entry) this.buckets![bucket] = entry.next;
    else {
      while (before.next != entry) before = before.next!;
      before.next = entry.next;
    }
    const older = entry.older;
    const newer = entry.newer;
    if (older) older.newer = newer;
    else this.oldest = newer;
    if (newer) newer.older = older;
    else this.newest = older;
    this.size--;
    return true;
  }

  protected names(): string[] {
    const names: string[] = [];
    for (let entry = this.oldest; entry; entry = entry!.newer) names.push(entry.name!);
    return names;
  }

  protected all(): Object[] {
    const values: Object[] = [];
    for (let entry = this.oldest; entry; entry = entry!.newer) values.push(entry.value);
    return values;
  }
}

/** Objects by number, in order of insertion. */
export class Registry<T> extends Table {
  has(key: u32): bool {
    return this.find(key, null) !== null;
  }

  get(key: u32): T | null {
    return changetype<T | null>(this.valueAt(key, null));
  }

  set(key: u32, value: T): void {
    this.put(key, null, changetype<Object>(value));
  }

  delete(key: u32): bool {
    return this.take(key, null);
  }

  values(): T[] {
    return changetype<T[]>(this.all());
  }
}

/** Objects by name. */
export class Directory<T> extends Table {
  has(key: string): bool {
    return this.find(hashOf(key), key) !== null;
  }

  get(key: string): T | null {
    return changetype<T | null>(this.valueAt(hashOf(key), key));
  }

  set(key: string, value: T): void {
    this.put(hashOf(key), key, changetype<Object>(value));
  }

  delete(key: string): void {
    this.take(hashOf(key), key);
  }

  keys(): string[] {
    return this.names();
  }
}

/** FNV-1a. */
function hashOf(text: string): u32 {
  let hash: u32 = 0x811c9dc5;
  for (let i = 0, length = text.length; i < length; i++)
    hash = (hash ^ load<u16>(changetype<usize>(text) + 2 * i)) * 0x01000193;
  return hash;
}

/** A number where an object is needed. */
export class Boxed {
  constructor(public value: u32) {}
}

export function append<T>(to: T[], items: T[]): void {
  for (let i = 0; i < items.length; i++) to.push(items[i]);
}
