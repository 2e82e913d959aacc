// The parts from which scripts/protocol.js builds a reader for each of the core's answers.

// These three are numbers, but their types are opaque, so that the host cannot take one for a plain result.

/** The address of a string in the core's memory; 0 is null. */
export type CoreText = { readonly coreText: unique symbol };

/** The address of a run of bytes in the core's memory. */
export type CoreBytes = { readonly coreBytes: unique symbol };

/** The address of a record or an array in the core's memory; 0 is null. Only its own shape can read it. */
export type CoreRef<T> = { readonly refersTo: (value: T) => T };

interface CoreMemory {
  word(address: number): number;
  text(address: CoreText): string;
  output(run: CoreBytes): Uint8Array;
}

/** A reader that turns one word from the core, which may be an address, into a plain value. */
export type Shape<T> = (word: number, core: CoreMemory) => T;

/** Offsets in an AssemblyScript array. */
const [ITEMS, LENGTH] = [4, 12];

export const i32: Shape<number> = (word) => word | 0;
export const u32: Shape<number> = (word) => word;
export const flag: Shape<boolean> = (word) => word !== 0;
export const text: Shape<string> = (word, core) => core.text(word as unknown as CoreText);
/** A view, which lasts until the core next allocates. */
export const bytes: Shape<Uint8Array> = (word, core) => core.output(word as unknown as CoreBytes);

export function some<T>(shape: Shape<T>): Shape<T> {
  return (address, core) => shape(core.word(address), core);
}

export function orNull<T>(shape: Shape<T>): Shape<T | null> {
  return (word, core) => (word ? shape(word, core) : null);
}

export function optional<T>(shape: Shape<T>): Shape<T | undefined> {
  return (word, core) => (word ? shape(word, core) : undefined);
}

export function listOf<T>(shape: Shape<T>): Shape<T[]> {
  return (address, core) => {
    const list: T[] = [];
    for (let at = core.word(address + ITEMS); list.length < core.word(address + LENGTH); at += 4)
      list.push(shape(core.word(at), core));
    return list;
  };
}

/** `fields` are in the order in which the core declares them. */
export function record<T>(fields: { [K in keyof T]-?: Shape<T[K]> }): Shape<T> {
  return (address, core) => {
    const result = {} as T;
    for (const name in fields) {
      const value = fields[name](core.word(address), core);
      if (value !== undefined) result[name] = value;
      address += 4;
    }
    return result;
  };
}
