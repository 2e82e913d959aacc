import { PROT_READ, PROT_WRITE } from "../../abi/constants";
import { DataSegment, Image, Layout } from "../format/image";

/** A gap smaller than this is padding for the next segment's alignment. */
const PADDING: u32 = 16;

export class Mapping {
  constructor(
    /** From the object's memory base. */
    public address: u32,
    public memorySize: u32,
    public fileSize: u32,
    public fileOffset: u32,
    public protection: u32,
  ) {}
}

/** Covers an object's part of process memory: each data segment, with the zeroed bytes that follow it. */
export function mappingsOf(image: Image): Mapping[] {
  const mappings: Mapping[] = [];
  if (image.layout == Layout.Isolated) return mappings;
  let position = image.dataStart;
  const end = position + image.memorySize;
  for (let i = 0; i < image.segments.length; i++) {
    const segment: DataSegment = image.segments[i];
    // LLD writes segments in order of address. A segment that starts before the previous one ends is skipped.
    if (segment.address < <i64>position || segment.address + segment.size > <i64>end || !segment.size)
      continue;
    const address = <u32>segment.address;
    addZeroes(mappings, position, address - position, address - position < PADDING);
    const protection = segment.readOnly ? PROT_READ : PROT_READ | PROT_WRITE;
    mappings.push(new Mapping(address, segment.size, segment.size, segment.fileOffset, protection));
    position = address + segment.size;
  }
  addZeroes(mappings, position, end - position, false);
  return mappings;
}

function addZeroes(mappings: Mapping[], address: u32, size: u32, isPadding: bool): void {
  if (!size) return;
  const last = mappings.length ? mappings[mappings.length - 1] : null;
  if (last && (isPadding || last.protection & PROT_WRITE)) last.memorySize += size;
  else mappings.push(new Mapping(address, size, 0, 0, PROT_READ | PROT_WRITE));
}
