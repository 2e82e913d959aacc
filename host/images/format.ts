// The file that holds an image. docs/image-format.md describes it, and every later release must open it.
//
//   signature │ checksum │ version │ size of the index │ the index, as JSON │ contents │ memories

import { ProcessFacts } from "../core/protocol.js";
import { DESCRIPTORS } from "../fs/stored.js";
import type { OpenFile, Platform } from "../platform/platform.js";
import { DlError } from "../support/errors.js";
import { checked, type Described, damaged } from "../support/schema.js";
import { crc32 } from "./crc32.js";
import { isImage, SIGNATURE } from "./signature.js";

export const VERSION = 1;

const [CHECKSUM_AT, VERSION_AT, INDEX_SIZE_AT, HEADER_SIZE] = [8, 12, 16, 20];
/** The core's records take several times the room of their JSON, and must fit in its memory. */
const LARGEST_INDEX = 64 << 20;

/** Bytes that are mostly zeros. `runs` has the start and the size of each run that is stored, in order. */
const SPARSE = { size: "count", runs: ["count"] } as const;
const MEMORY = { ...SPARSE, streams: ["u32"] } as const;

const INSTANCE = {
  fileSize: "u32",
  /** If it is one of the shipped libraries, its name among those. Otherwise empty. */
  shipped: "text",
  /** The mutable globals that it defines, by global index, and those that it imports, by import index. */
  globals: [{ index: "u32", value: "text" }],
  imports: [{ index: "u32", value: "i32" }],
  tables: [{ index: "u32", length: "u32" }],
  /** An ordinary module may have one. */
  memories: [MEMORY],
} as const;

const INODE = {
  number: "count",
  kind: "text",
  accessed: "text",
  modified: "text",
  changed: "text",
  contents: SPARSE,
  target: "text",
  entries: [{ name: "text", inode: "count" }],
} as const;

const FILES = {
  /** The process had the `fs` option, so the guest may write outside its mounts. */
  isWritable: "flag",
  preopens: ["text"],
  inodes: [INODE],
  lastInode: "count",
  descriptors: DESCRIPTORS,
} as const;

const INDEX = {
  threads: "flag",
  threadLimit: "u32",
  board: "u32",
  stackSize: "u32",
  stackSizeGiven: "flag",
  args: ["text"],
  /** What `dlerror` would give the host and the guest, or empty. */
  errors: { host: "text", guest: "text" },
  process: ProcessFacts,
  /** One for each object that has a file. */
  instances: [INSTANCE],
  tableLength: "u32",
  memory: MEMORY,
  /** One if the guest had files. */
  files: [FILES],
  /** Each state is JSON of the provider's own. */
  providers: [{ name: "text", state: "text" }],
  checksums: { contents: "u32", memories: "u32" },
} as const;

export type Sparse = Described<typeof SPARSE>;
export type StoredMemory = Described<typeof MEMORY>;
export type StoredInstance = Described<typeof INSTANCE>;
export type StoredInode = Described<typeof INODE>;
export type StoredFiles = Described<typeof FILES>;
export type Index = Described<typeof INDEX>;

export const storedBytes = ({ runs }: Sparse) => runs.reduce((sum, each, at) => sum + (at % 2) * each, 0);

type Checksum = typeof crc32;

const checksumOn = (platform: Pick<Platform, "crc32">): Checksum => platform.crc32 ?? crc32;

/** The pieces of an image's file, in order. Those that were given are not copied. */
export function piecesOf(
  platform: Platform,
  index: Omit<Index, "checksums">,
  contents: Uint8Array[],
  memories: Uint8Array[],
): Uint8Array[] {
  const checksum = checksumOn(platform);
  const sumOf = (pieces: Uint8Array[]) => pieces.reduce((sum, piece) => checksum(piece, sum), 0);
  const whole = { ...index, checksums: { contents: sumOf(contents), memories: sumOf(memories) } };
  // What could not be read back must not be handed out.
  const json = new TextEncoder().encode(JSON.stringify(checked(INDEX, whole, "index")));
  if (json.length > LARGEST_INDEX)
    throw new DlError("LIMIT", `the lists of its objects and files take more than ${LARGEST_INDEX} bytes`);
  const header = new Uint8Array(HEADER_SIZE);
  const view = new DataView(header.buffer);
  header.set(SIGNATURE);
  view.setUint32(VERSION_AT, VERSION, true);
  view.setUint32(INDEX_SIZE_AT, json.length, true);
  view.setUint32(CHECKSUM_AT, sumOf([header.subarray(VERSION_AT), json]), true);
  return [header, json, ...contents, ...memories];
}

/** Reads an image from start to end, straight into the places where its bytes belong. */
export class ImageReader {
  readonly index: Index;
  readonly #checksum: Checksum;
  #at = 0;
  #sum = 0;

  /** `memoryLimit` bounds the index, since that is parsed before anything in it can be checked. */
  constructor(
    platform: Pick<Platform, "crc32">,
    private readonly file: OpenFile,
    memoryLimit = LARGEST_INDEX,
  ) {
    this.#checksum = checksumOn(platform);
    const header = this.take(Math.min(HEADER_SIZE, file.size));
    if (!isImage(header)) throw new DlError("BAD_OBJECT", "it is not an image");
    this.#expect(HEADER_SIZE - header.length);
    const view = new DataView(header.buffer);
    const word = (at: number) => view.getUint32(at, true);
    if (word(INDEX_SIZE_AT) > LARGEST_INDEX) throw damaged("bad size of its index");
    this.#sum = this.#checksum(header.subarray(VERSION_AT), 0);
    const json = this.take(word(INDEX_SIZE_AT));
    this.verify(word(CHECKSUM_AT), "index");
    if (word(VERSION_AT) !== VERSION)
      throw new DlError(
        "UNSUPPORTED",
        `its format is version ${word(VERSION_AT)}, which needs a later wasm-rtld`,
      );
    if (json.length > memoryLimit)
      throw new DlError("LIMIT", `its index takes more than ${memoryLimit} bytes: raise limits.memory`);
    this.index = checked(INDEX, parseJson(new TextDecoder().decode(json), "index"), "index");
  }

  #expect(size: number): void {
    if (size > this.file.size - this.#at) throw damaged("it is cut short");
  }

  take(size: number): Uint8Array<ArrayBuffer> {
    this.#expect(size);
    const bytes = new Uint8Array(size);
    this.fill(bytes);
    return bytes;
  }

  fill(target: Uint8Array): void {
    this.#expect(target.length);
    this.file.read(target, this.#at);
    this.#at += target.length;
    this.#sum = this.#checksum(target, this.#sum);
  }

  /** Reads the runs into their places. `target` must have the size that `sparse` gives. */
  fillRuns(target: Uint8Array, { runs }: Sparse): void {
    for (let at = 0, end = 0; at < runs.length; at += 2) {
      const [start, size] = [runs[at], runs[at + 1]];
      if (start < end || !(start + size <= target.length)) throw damaged("bad run of bytes");
      end = start + size;
      this.fill(target.subarray(start, end));
    }
  }

  /** Checks all that has been read since the last check. */
  verify(expected: number, name: string): void {
    if (this.#sum !== expected) throw damaged(`wrong checksum of its ${name}`);
    this.#sum = 0;
  }

  /** Checks all that follows the index, and keeps none of it. */
  verifyRest(): void {
    const { instances, memory, checksums } = this.index;
    const memories = [memory, ...instances.flatMap((each) => each.memories)];
    const end = this.file.size - memories.reduce((size, each) => size + storedBytes(each), 0);
    const buffer = new Uint8Array(1 << 20);
    const skipTo = (at: number) => {
      while (this.#at < at) this.fill(buffer.subarray(0, at - this.#at));
    };
    skipTo(end);
    this.verify(checksums.contents, "objects and files");
    skipTo(this.file.size);
    this.verify(checksums.memories, "memory");
  }

  expectEnd(): void {
    if (this.#at !== this.file.size) throw damaged("it has bytes past its end");
  }
}

export function parseJson(text: string, name: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw damaged(`bad ${name}`);
  }
}
