// A descriptor table as an image stores it. docs/image-format.md describes it, and every later release must read it.

import { fromCharCodes } from "../support/bytes.js";
import { DlError } from "../support/errors.js";
import { bigintOf, type Described, damaged } from "../support/schema.js";
import { costOfPipe, type Pipe } from "./description.js";
import { costOfListing } from "./descriptors.js";
import { isName } from "./names.js";
import type { SavedDescriptors } from "./saved.js";

const DESCRIPTION = {
  /** The descriptors that stand for it, and the holds that the guest cannot close. */
  numbers: ["u32"],
  holds: ["text"],
  kind: "text",
  /** Of the inode, the pipe or the standard stream. */
  number: "count",
  path: "text",
  read: "flag",
  write: "flag",
  append: "flag",
  sync: "flag",
  position: "count",
  flags: "i32",
  /** None, or the four masks of `Access.rights`. */
  rights: ["text"],
  preopen: "text",
  hasListing: "flag",
  listing: ["text"],
} as const;

const DOTS = [".", ".."];

/** Each pipe is a list of chunks, with one character for each byte. */
export const DESCRIPTORS = { descriptions: [DESCRIPTION], pipes: [["text"]] } as const;

export type StoredDescriptors = Described<typeof DESCRIPTORS>;
type Stored = Described<typeof DESCRIPTION>;
type SavedTarget = SavedDescriptors["descriptions"][number]["target"];

export function storeDescriptors({ descriptions }: SavedDescriptors): StoredDescriptors {
  const pipes: Pipe[] = [];
  function targetOf(target: SavedTarget): Pick<Stored, "kind"> & Partial<Stored> {
    const { kind } = target;
    if (kind === "own") return { kind: "inode", number: target.inode };
    if (kind === "mounted") return { kind: target.isDirectory ? "directory" : "file", path: target.path };
    if (kind === "stream") return { kind, number: target.stream };
    if (kind !== "pipe") return { kind };
    if (!pipes.includes(target.pipe)) pipes.push(target.pipe);
    return { kind, number: pipes.indexOf(target.pipe) };
  }
  return {
    descriptions: descriptions.map(({ keys, target, access }) => {
      const { read, write, append, sync, position, flags, rights, preopen = "", listing } = access;
      return {
        numbers: keys.filter((key) => typeof key === "number"),
        holds: keys.filter((key) => typeof key === "string"),
        ...{ number: 0, path: "", ...targetOf(target) },
        ...{ read: !!read, write: !!write, append: !!append, sync: !!sync, position, flags: flags | 0 },
        rights: rights ? [rights.own, rights.inheriting, rights.dropped, rights.withheld].map(String) : [],
        ...{ preopen, hasListing: listing !== undefined, listing: listing ?? [] },
      };
    }),
    pipes: pipes.map(({ chunks }) => chunks.map((chunk) => fromCharCodes(chunk))),
  };
}

/** `room` bounds the bytes in pipes and listings. `isOpenable` says whether an inode is a file or a directory. */
export function loadDescriptors(
  stored: StoredDescriptors,
  room: number,
  isOpenable: (inode: number) => boolean,
): SavedDescriptors {
  const bytesOf = (chunk: string) =>
    Uint8Array.from({ length: chunk.length }, (_, at) => chunk.charCodeAt(at));
  const pipes = stored.pipes.map(
    (chunks): Pipe => ({ chunks: chunks.filter(Boolean).map(bytesOf), ends: 0 }),
  );
  function targetOf({ kind, number, path }: Stored): SavedTarget {
    if (kind === "inode" && isOpenable(number)) return { kind: "own", inode: number };
    if (kind === "file" || kind === "directory")
      return { kind: "mounted", path, isDirectory: kind === "directory" };
    if (kind === "stream" && number <= 2) return { kind, stream: number };
    if (kind === "pipe" && pipes[number] && ++pipes[number].ends <= 2) return { kind, pipe: pipes[number] };
    if (kind === "null" || kind === "zero" || kind === "random") return { kind };
    if (kind === "stale") return { kind };
    throw damaged("bad target of a descriptor");
  }
  const descriptions = stored.descriptions.map((each) => {
    const { numbers, holds, read, write, append, sync, position, flags, preopen, listing } = each;
    const masks = each.rights.map((mask) => bigintOf(mask, "rights of a descriptor"));
    if (numbers.length + holds.length === 0 || (masks.length !== 0 && masks.length !== 4))
      throw damaged("bad descriptor");
    // Each name is looked up in its directory, which may be a real one.
    if (!listing.every((name, at) => (at < DOTS.length ? name === DOTS[at] : isName(name))))
      throw damaged("bad listing of a directory");
    const [own, inheriting, dropped, withheld] = masks;
    const access = {
      ...{ read, write, append, sync, position, flags },
      ...(masks.length > 0 && { rights: { own, inheriting, dropped, withheld } }),
      ...(preopen !== "" && { preopen }),
      ...(each.hasListing && { listing }),
    };
    return { keys: [...numbers, ...holds], target: targetOf(each), access };
  });
  const costs = [
    ...pipes.map(costOfPipe),
    ...descriptions.map(({ access }) => costOfListing(access.listing ?? [])),
  ];
  const left = costs.reduce((rest, cost) => rest - cost, room);
  if (left < 0) throw new DlError("LIMIT", `its pipes hold more than ${room} bytes: raise limits.memory`);
  return { descriptions, room: left };
}
