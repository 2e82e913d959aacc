// Writes custom sections. `dylink.0` and `rtld.dynamic` are both runs of records: a type, a size and a payload.
// Nothing here checks bounds: the core or a `Reader` has been through a section before it gets here.

/** Types of record in `dylink.0`. */
export const DYLINK_NEEDED = 2;
export const DYLINK_RUNTIME_PATH = 5;

const CUSTOM_SECTION = 0;
const MORE = 0x80;

export function leb(value: number): Buffer {
  const bytes = [];
  for (; value >= MORE; value >>>= 7) bytes.push(value | MORE);
  return Buffer.from([...bytes, value]);
}

export function readLeb(bytes: Uint8Array, start: number): { value: number; end: number } {
  let value = 0;
  for (let at = start; ; at++) {
    value += (bytes[at] % MORE) * MORE ** (at - start);
    if (!(bytes[at] & MORE)) return { value, end: at + 1 };
  }
}

function sized(...parts: Uint8Array[]): Buffer {
  const body = Buffer.concat(parts);
  return Buffer.concat([leb(body.length), body]);
}

export const text = (value: string): Buffer => sized(Buffer.from(value));
export const texts = (values: string[]): Buffer => Buffer.concat([leb(values.length), ...values.map(text)]);

export function customSection(name: string, ...payload: Uint8Array[]): Buffer {
  return Buffer.concat([Buffer.of(CUSTOM_SECTION), sized(text(name), ...payload)]);
}

interface Entry {
  type: number;
  payload: Buffer;
  /** The whole record, so that one which is not edited keeps even its padded numbers. */
  bytes: Buffer;
}

export class Records {
  changed = false;
  readonly #entries: Entry[] = [];

  constructor(run: Uint8Array) {
    const bytes = Buffer.from(run);
    for (let start = 0; start < bytes.length; ) {
      const size = readLeb(bytes, start + 1);
      const end = size.end + size.value;
      const payload = bytes.subarray(size.end, end);
      this.#entries.push({ type: bytes[start], payload, bytes: bytes.subarray(start, end) });
      start = end;
    }
  }

  get bytes(): Buffer {
    return Buffer.concat(this.#entries.map((entry) => entry.bytes));
  }

  /** Replaces or adds the record of a type whose payload starts with `key`. */
  set(type: number, payload: Buffer, key: Buffer = Buffer.alloc(0)): void {
    const entries = this.#entries;
    const old = this.#last(
      (entry) => entry.type === type && key.equals(entry.payload.subarray(0, key.length)),
    );
    if (old?.payload.equals(payload)) return;
    const entry = { type, payload, bytes: Buffer.concat([Buffer.of(type), sized(payload)]) };
    const later = entries.findIndex((other) => other.type > type);
    if (old) entries[entries.indexOf(old)] = entry;
    else entries.splice(later < 0 ? entries.length : later, 0, entry);
    this.changed = true;
  }

  /** Adds to the end of a record that is a list of texts. */
  extend(type: number, values: string[]): void {
    if (values.length === 0) return;
    const old = this.#last((entry) => entry.type === type)?.payload ?? texts([]);
    const count = readLeb(old, 0);
    const rest = old.subarray(count.end);
    this.set(type, Buffer.concat([leb(count.value + values.length), rest, ...values.map(text)]));
  }

  /** Where records repeat, the linker takes the last one or joins them in order. */
  #last(matches: (entry: Entry) => boolean): Entry | undefined {
    return this.#entries.filter(matches).at(-1);
  }
}
