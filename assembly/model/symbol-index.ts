import { Image } from "../format/image";
import { Definition, Name } from "../format/symbols";

/**
 * Every definition on one link-map list, by name. Each bucket is a ring (a circular, doubly linked list) in
 * load order, so the first visible match wins, and adding or removing an object takes time proportional to
 * its own size.
 */
export class SymbolIndex {
  private buckets: StaticArray<usize> = new StaticArray<usize>(64);
  private count: i32 = 0;

  private bucketOf(name: Name): i32 {
    return name.hash & (this.buckets.length - 1);
  }

  /** The first entry of the ring that holds every definition of the name, among others. */
  ring(name: Name): Definition | null {
    return changetype<Definition | null>(unchecked(this.buckets[this.bucketOf(name)]));
  }

  /** The image must be that of the last object on its list. */
  add(image: Image): void {
    const definitions = image.definitions;
    this.count += definitions.length;
    if (this.count > this.buckets.length) this.grow();
    for (let i = 0; i < definitions.length; i++)
      if (!definitions.at(i).hidden) this.insert(definitions.at(i));
  }

  /** A new ring takes its entries from one old ring, in order, so it is in load order too. */
  private grow(): void {
    const old = this.buckets;
    this.buckets = new StaticArray<usize>(2 << (32 - clz(this.count)));
    for (let i = 0; i < old.length; i++) {
      const first = changetype<Definition | null>(old[i]);
      for (let definition = first; definition; ) {
        const next: Definition = definition.next;
        this.insert(definition);
        definition = next == first ? null : next;
      }
    }
  }

  private insert(definition: Definition): void {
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

  remove(image: Image): void {
    const definitions = image.definitions;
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
