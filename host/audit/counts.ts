// A profile's rows, in memory that all threads share, so that the first can read them even if the others never end.
// Each worker appends rows of its own, and so adds to them without a lock.
//
//   the bytes in use │ rows, each of: calls, total and self time │ the size of its label │ the label, as JSON

/** It is reserved, and takes real memory only as rows are added. */
const SIZE = 64 << 20;
const HEADER = 8;
/** The index of each number in a row. Times are in milliseconds. */
export enum Count {
  Calls,
  Total,
  Self,
  LabelSize,
}
const ROW = 8 * (Count.LabelSize + 1);

export type Label = [from: string, to: string, name: string];

export interface Row {
  label: Label;
  calls: number;
  total: number;
  self: number;
}

export const newCounts = (): SharedArrayBuffer => new SharedArrayBuffer(SIZE);

const extentOf = (labelSize: number) => ROW + Math.ceil(labelSize / 8) * 8;

/** Gives the row's numbers. If there is no room, they are not in `counts`, and `readRows` says so. */
export function addRow(counts: SharedArrayBuffer, label: Label): Float64Array {
  const text = new TextEncoder().encode(JSON.stringify(label));
  const used = new Uint32Array(counts, 0, 1);
  const start = Atomics.load(used, 0) > SIZE ? SIZE : HEADER + Atomics.add(used, 0, extentOf(text.length));
  if (start + extentOf(text.length) > SIZE) return new Float64Array(ROW / 8);
  const row = new Float64Array(counts, start, ROW / 8);
  new Uint8Array(counts, start + ROW).set(text);
  row[Count.LabelSize] = text.length;
  return row;
}

/** Adds up the rows that have the same label. */
export function readRows(counts: SharedArrayBuffer): { rows: Row[]; isWhole: boolean } {
  const end = HEADER + Atomics.load(new Uint32Array(counts, 0, 1), 0);
  const rows = new Map<string, Row>();
  let at = HEADER;
  while (at < end && at + ROW <= SIZE) {
    const [calls, total, self, size] = new Float64Array(counts, at, ROW / 8);
    // A thread was stopped while it added this row.
    if (size === 0) break;
    const text = new TextDecoder().decode(new Uint8Array(counts, at + ROW, size).slice());
    const row = rows.get(text) ?? { label: JSON.parse(text), calls: 0, total: 0, self: 0 };
    rows.set(text, { ...row, calls: row.calls + calls, total: row.total + total, self: row.self + self });
    at += extentOf(size);
  }
  return { rows: [...rows.values()], isWhole: at === end };
}
