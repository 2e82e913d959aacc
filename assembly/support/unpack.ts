// Static strings are UTF-16 with a header each, which gzip compresses poorly. scripts/pack-core.js stores
// them as ASCII instead, and this file restores the static data before anything reads it. It must therefore
// use no static data itself.

/** Above the static data, and inside the initial memory. */
const PACKED_AT = 0x20000;

/** The first byte of each record. */
enum Packed {
  End,
  /** A gap and a size of 16 bits each, then that many bytes. */
  Bytes,
  /** A string object at the next aligned address. Its characters follow, up to the next record. */
  Text,
}

const HEADER: usize = 20;

/** In a build that has not been packed, the first byte is already `Packed.End`. */
function unpack(): void {
  let from: usize = PACKED_AT;
  let to: usize = 0;
  for (let kind = <i32>load<u8>(from++); kind != Packed.End; kind = load<u8>(from++)) {
    if (kind == Packed.Bytes) {
      const end = from + 4 + load<u16>(from, 2);
      to += load<u16>(from);
      // The runtime has started already, and may have written where the data has zeros.
      for (from += 4; from < end; to++) store<u8>(to, load<u8>(to) | load<u8>(from++));
      continue;
    }
    const start = (to + HEADER + 15) & ~15;
    for (to = start; <i32>load<u8>(from) > Packed.Text; to += 2) store<u16>(to, load<u8>(from++));
    store<u32>(start - 8, idof<string>());
    store<u32>(start - 4, to - start);
  }
  memory.fill(PACKED_AT, 0, from - PACKED_AT);
}

unpack();
