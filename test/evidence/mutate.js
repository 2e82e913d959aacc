// Damages a wasm file. Most changes keep the section sizes right, or no case would get past the first check.
import { leb, section } from "../support/generate.js";

const BYTES = [
  0, 1, 2, 3, 4, 0x0b, 0x23, 0x24, 0x2f, 0x41, 0x60, 0x6a, 0x6f, 0x70, 0x7e, 0x7f, 0x80, 0xfc, 0xff,
];
const NUMBERS = [
  128,
  65535,
  65536,
  999_999,
  2 ** 24,
  2 ** 30,
  2 ** 31 - 1,
  2 ** 31,
  2 ** 32 - 16,
  2 ** 32 - 1,
];

const BYTE_EDITS = [
  (bytes, at, random) => bytes.splice(at, 1, random.below(256)),
  (bytes, at, random) => bytes.splice(at, 1, random.pick(BYTES)),
  (bytes, at, random) => bytes.splice(at, 1, bytes[at] ^ (1 << random.below(8))),
  (bytes, at, random) => bytes.splice(at, 1, (bytes[at] + random.pick([1, 255])) & 255),
  (bytes, at, random) => bytes.splice(at, 1, ...leb(random.pick(NUMBERS))),
  (bytes, at, random) => bytes.splice(at, 5, ...leb(random.pick(NUMBERS))),
  (bytes, at, random) => bytes.splice(at, 1 + random.below(8)),
  (bytes, at, random) => bytes.splice(at, 0, ...bytes.slice(random.below(at + 1)).slice(0, random.below(24))),
  // A number grows inside a subsection or a function body, whose size is a little way before it.
  (bytes, at, random) => {
    const number = leb(random.pick(NUMBERS));
    bytes.splice(at, 1, ...number);
    bytes[Math.max(at - 1 - random.below(4), 0)] += number.length - 1;
  },
];

const SECTION_EDITS = [
  (sections, at) => sections.splice(at, 1),
  (sections, at, random) => sections.splice(random.below(sections.length), 0, sections[at]),
  (sections, at, random, donor) => sections.splice(at, 0, random.pick(donor)),
  (sections, at, _, donor) => sections.splice(at, 1, ...donor.filter(({ id }) => id === sections[at].id)),
];

/** The id and the contents of each section of a sound file. */
export function sectionsOf(file) {
  const sections = [];
  for (let at = 8; at < file.length; ) {
    const id = file[at++];
    let size = 0;
    for (let scale = 1, more = true; more; scale *= 128, at++) {
      size += (file[at] & 127) * scale;
      more = file[at] > 127;
    }
    // What only compilers read would take up most of the cases.
    const bytes = [...file.subarray(at, at + size)];
    if (!String.fromCharCode(...bytes.slice(0, 10)).endsWith("producers")) sections.push({ id, bytes });
    at += size;
  }
  return sections;
}

/** Both `original` and `donor` are from `sectionsOf`. */
export function mutate(original, donor, random) {
  const sections = [...original];
  for (let left = random.pick([1, 1, 1, 2, 2, 4]); left && sections.length; left--) {
    const at = random.below(sections.length);
    if (random.oneIn(8)) random.pick(SECTION_EDITS)(sections, at, random, donor);
    else sections[at] = { id: sections[at].id, bytes: editBytes([...sections[at].bytes], random) };
  }
  const file = [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0].concat(
    ...sections.map(({ id, bytes }) => section(id, bytes)),
  );
  if (random.oneIn(20)) editBytes(file, random);
  if (random.oneIn(40)) file.length = random.below(file.length);
  return Uint8Array.from(file);
}

/** Counts, sizes and limits crowd at the start of a section. */
function editBytes(bytes, random) {
  const reach = random.oneIn(3) ? Math.min(bytes.length, 20) : bytes.length;
  random.pick(BYTE_EDITS)(bytes, random.below(reach || 1), random);
  return bytes;
}
