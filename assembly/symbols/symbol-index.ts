import { Definition, Name } from "../format/symbols";
import { Provider, SharedObject } from "../process/object";

/**
 * Every definition on one list, by name. Each bucket is a ring in load order, so the first visible
 * match is the one that wins, and an object joins and leaves in time proportional to its own size.
 */
export class SymbolIndex {
  private buckets: StaticArray<usize> = new StaticArray<usize>(64);
  private count: i32 = 0;

  private bucketOf(name: Name): i32 {
    return name.hash & (this.buckets.length - 1);
  }

  /** The first of the ring in which any definition of the name would be. */
  ring(name: Name): Definition | null {
    return changetype<Definition | null>(unchecked(this.buckets[this.bucketOf(name)]));
  }

  /** The object must be the last on its list. */
  add(object: SharedObject): void {
    this.count += object.image.definitions.length;
    if (this.count <= this.buckets.length) {
      this.insert(object);
      return;
    }
    this.buckets = new StaticArray<usize>(2 << (32 - clz(this.count)));
    for (let each = object.list.first; each; each = each!.next)
      if (each.provider == Provider.Wasm) this.insert(each);
  }

  private insert(object: SharedObject): void {
    const definitions = object.image.definitions;
    for (let i = 0; i < definitions.length; i++) {
      const definition = definitions.at(i);
      if (definition.hidden) continue;
      let first = this.ring(definition);
      if (!first) {
        first = definition;
        first.previous = first;
        this.buckets[this.bucketOf(definition)] = changetype<usize>(definition);
      }
      const last = first.previous;
      last.next = definition;
      definition.previous = last;
      definition.next = first;
      first.previous = definition;
    }
  }

  remove(object: SharedObject): void {
    const definitions = object.image.definitions;
    this.count -= definitions.length;
    for (let i = 0; i < definitions.length; i++) {
      const definition = definitions.at(i);
      if (definition.hidden) continue;
      const next = definition.next;
      next.previous = definition.previous;
      definition.previous.next = next;
      if (this.ring(definition) != definition) continue;
      this.buckets[this.bucketOf(definition)] = next == definition ? 0 : changetype<usize>(next);
    }
  }
}
