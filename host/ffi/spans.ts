// The buffers among a call's arguments. Those that overlap are copied as one, so that C sees them overlap.

import { bytesOf } from "../support/bytes.js";
import { attempt } from "../support/steps.js";
import { isBytes, Misfit, visit } from "./checks.js";
import { Kind, type Layout } from "./shapes.js";

/** A run of bytes that covers one or more buffers. */
export interface Span {
  bytes: Uint8Array;
  /** How far past an aligned address its copy must start, for each of those buffers to stay aligned. */
  lead: number;
}

/** The span of each buffer, by the value that the caller gave. */
export type Spans = Map<unknown, Span>;

const WIDEST_ITEM = 8;

export function usableBytes(value: unknown): Uint8Array {
  if (!isBytes(value)) throw new Misfit("a typed array or an ArrayBuffer", value);
  try {
    return bytesOf(value);
  } catch {
    throw new Misfit("a buffer that is not detached, as a view of memory is once that grows", value);
  }
}

/** A value that does not fit is passed over here, and refused when its turn comes to be converted. */
export function spansOf(layouts: Layout[], values: unknown[]): Spans {
  const groups = new Map<ArrayBufferLike, [start: number, end: number, value: unknown][]>();
  const note = ({ kind }: Layout, value: object) => {
    const bytes =
      kind === Kind.Buffer &&
      attempt(
        () => usableBytes(value),
        () => null,
      );
    if (!(bytes instanceof Uint8Array)) return;
    const group = groups.get(bytes.buffer) ?? [];
    group.push([bytes.byteOffset, bytes.byteOffset + bytes.length, value]);
    groups.set(bytes.buffer, group);
  };
  for (const [index, layout] of layouts.entries()) visit(layout, values[index], note);

  const spans: Spans = new Map();
  for (const [buffer, group] of groups) {
    let span: Span | undefined;
    let [first, last] = [0, -1];
    for (const [start, end, value] of group.sort(([a], [b]) => a - b)) {
      // Buffers that only touch are joined too, since C often takes a range as its start and its end.
      if (start > last) [span, first] = [undefined, start];
      last = Math.max(last, end);
      const bytes = new Uint8Array(buffer, first, last - first);
      span = Object.assign(span ?? {}, { bytes, lead: start > first ? first % WIDEST_ITEM : 0 });
      spans.set(value, span);
    }
  }
  return spans;
}
