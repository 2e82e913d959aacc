// Edits `dylink.0` and `rtld.dynamic`, which are both runs of records: a type, a size and a payload.

import { Cursor } from "../../wasm/cursor.js";
import { join, leb, type Piece, section, text, vector } from "../../wasm/encode.js";

export const texts = (values: string[]): Piece => vector(values.map(text));

interface Entry {
  type: number;
  payload: Uint8Array;
  /** The whole record, so that one which is not edited keeps even its padded numbers. */
  bytes: Piece;
}

const same = (left: Uint8Array, right: Uint8Array) => Buffer.compare(left, right) === 0;

export class Records {
  changed = false;
  readonly #entries: Entry[];

  constructor(run: Cursor) {
    this.#entries = Array.from(run.records(), ({ type, start, body }) => ({
      type,
      payload: run.bytes.subarray(body.at, body.end),
      bytes: run.bytes.subarray(start, body.end),
    }));
  }

  get bytes(): Piece {
    return this.#entries.map((entry) => entry.bytes);
  }

  /** Replaces or adds the record of a type whose payload starts with `key`. */
  set(type: number, contents: Piece, key: Piece = []): void {
    const [entries, payload, prefix] = [this.#entries, join(contents), join(key)];
    const old = this.#last(type, prefix);
    if (old && same(old.payload, payload)) return;
    const entry = { type, payload, bytes: section(type, payload) };
    const later = entries.findIndex((other) => other.type > type);
    if (old) entries[entries.indexOf(old)] = entry;
    else entries.splice(later < 0 ? entries.length : later, 0, entry);
    this.changed = true;
  }

  /** Adds to the end of a record that is a list of texts. */
  extend(type: number, values: string[]): void {
    if (values.length === 0) return;
    const old = new Cursor(this.#last(type)?.payload ?? join(texts([])));
    this.set(type, [leb(old.leb() + values.length), old.bytes.subarray(old.at), values.map(text)]);
  }

  /** Where records repeat, the linker takes the last one or joins them in order. */
  #last(type: number, prefix = new Uint8Array()): Entry | undefined {
    return this.#entries.findLast(
      (entry) => entry.type === type && same(prefix, entry.payload.subarray(0, prefix.length)),
    );
  }
}
