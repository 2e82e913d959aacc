// Every distinct Map or Set type is compiled separately, so the core makes do with these two.

/** Objects by number, in order of insertion. */
export class Registry<T> {
  private entries: Map<u32, Object> = new Map<u32, Object>();

  get size(): i32 {
    return this.entries.size;
  }

  has(key: u32): bool {
    return this.entries.has(key);
  }

  get(key: u32): T | null {
    return this.entries.has(key) ? changetype<T>(this.entries.get(key)) : null;
  }

  set(key: u32, value: T): void {
    this.entries.set(key, changetype<Object>(value));
  }

  delete(key: u32): bool {
    return this.entries.delete(key);
  }

  values(): T[] {
    return changetype<T[]>(this.entries.values());
  }
}

/** Objects by name. */
export class Directory<T> {
  private entries: Map<string, Object> = new Map<string, Object>();

  get size(): i32 {
    return this.entries.size;
  }

  has(key: string): bool {
    return this.entries.has(key);
  }

  get(key: string): T | null {
    return this.entries.has(key) ? changetype<T>(this.entries.get(key)) : null;
  }

  set(key: string, value: T): void {
    this.entries.set(key, changetype<Object>(value));
  }

  delete(key: string): void {
    this.entries.delete(key);
  }
}

/** A number where an object is needed. */
export class Boxed {
  constructor(public value: u32) {}
}

export function append<T>(to: T[], items: T[]): void {
  for (let i = 0; i < items.length; i++) to.push(items[i]);
}
