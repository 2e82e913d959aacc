import { Name, Records } from "../format/symbols";
import { LinkedSymbol } from "./links";

/**
 * Every definition on one link-map list, by name. Each bucket is a ring (a circular, doubly linked list) in
 * load order, and adding or removing an object takes time proportional to
 * its own size.
 */
export class SymbolIndex {
  private buckets: StaticArray<usize> = new StaticArray<usize>(64);
  private count: i32 = 0;

  private bucketOf(name: Name): i32 {
    return name.hash & (this.buckets.length - 1);
  }

  /** The first entry of the ring that holds every symbol of the name, among others. */
  ring(name: Name): LinkedSymbol | null {
    return changetype<LinkedSymbol | null>(unchecked(this.buckets[this.bucketOf(name)]));
  }

  /** The symbols must be those of the last object on its list. */
  add(symbols: Records<LinkedSymbol>): void {
    this.count += symbols.length;
    if (this.count > this.buckets.length) this.grow();
    for (let i = 0; i < symbols.length; i++) if (!symbols.at(i).definition.hidden) this.insert(symbols.at(i));
  }

  /** A new ring takes its entries from one old ring, in order, so it is in load order too. */
  private grow(): void {
    const old = this.buckets;
    this.buckets = new StaticArray<usize>(2 << (32 - clz(this.count)));
    for (let i = 0; i < old.length; i++) {
      const first = changetype<LinkedSymbol | null>(old[i]);
      for (let symbol = first; symbol; ) {
        const next: LinkedSymbol = symbol.next;
        this.insert(symbol);
        symbol = next == first ? null : next;
      }
    }
  }

  private insert(symbol: LinkedSymbol): void {
    let first = this.ring(symbol.definition);
    if (!first) {
      first = symbol;
      first.previous = first;
      this.buckets[this.bucketOf(symbol.definition)] = changetype<usize>(symbol);
    }
    const last = first.previous;
    last.next = symbol;
    symbol.previous = last;
    symbol.next = first;
    first.previous = symbol;
  }

  remove(symbols: Records<LinkedSymbol>): void {
    this.count -= symbols.length;
    for (let i = 0; i < symbols.length; i++) {
      const symbol = symbols.at(i);
      if (symbol.definition.hidden) continue;
      const next = symbol.next;
      next.previous = symbol.previous;
      symbol.previous.next = next;
      if (this.ring(symbol.definition) != symbol) continue;
      this.buckets[this.bucketOf(symbol.definition)] = next == symbol ? 0 : changetype<usize>(next);
    }
  }
}
