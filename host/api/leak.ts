import type { Frame } from "./frame.js";

/** Blocks from `malloc` that an object allocated, and that were not freed although the object was unloaded. */
export interface Leak {
  /** The path of the object. */
  object: string;
  /** How many blocks there are. */
  blocks: number;
  /** The sum of the sizes that were asked for. */
  bytes: number;
  /** With `traces`: the calls that allocated these blocks, innermost first. */
  frames?: Frame[];
}

/** The options of `leaks`. */
export interface LeakOptions {
  /** Gives an entry for each place that allocated, with its `frames`, and not one for each object. */
  traces?: boolean;
}
