// What `open` makes and `dup` shares, and the calls that move bytes through it.

import { fillRandomly, gather, scatter, sizeOf } from "./buffers.js";
import { EAGAIN, EBADF, EFBIG, EINVAL, EISDIR, ENODEV, EPIPE, ESPIPE, ESTALE, fail } from "./errno.js";
import { type File, Kind, type Status, statusOfKind, type Times } from "./inode.js";
import { type Opened, setTimesOfHeld } from "./mount.js";

/** The overhead, in bytes, that each chunk in a pipe counts for. */
const CHUNK_COST = 128;

export interface Pipe {
  chunks: Uint8Array[];
  /** How many of its two ends are open. */
  ends: number;
}

export const costOfPipe = ({ chunks }: Pipe) =>
  chunks.reduce((cost, { length }) => cost + length + CHUNK_COST, 0);

/** The bytes that a descriptor table may still hold in pipes and listings. */
export interface Room {
  left: number;
}

/** A stale target was a file on a mount at a checkpoint, and is not there any more. */
export type Target = Opened | { kind: "pipe"; pipe: Pipe } | { kind: "stale" };

/** The plain data of a description. */
export interface Access {
  read: boolean;
  write: boolean;
  append: boolean;
  /** Whether each write must reach the disk before it returns. */
  sync: boolean;
  position: number;
  /** The flags of `open`, in the guest's own numbers, which are kept for it to read back. */
  flags: number;
  /**
   * WASI's rights: its own, those that it passes on, those that the guest has given up, and those that it would
   * pass on if its mount were not read-only.
   */
  rights?: { own: bigint; inheriting: bigint; dropped: bigint; withheld: bigint };
  /** The name under which WASI has preopened it. */
  preopen?: string;
  /** A directory's names, as they were when it was last listed from the start. */
  listing?: string[];
}

export interface Description extends Access {
  target: Target;
  /** How many descriptors refer to it. */
  users: number;
}

/** The numbers are those of `SEEK_SET`, `SEEK_CUR` and `SEEK_END`. */
export enum Whence {
  Start,
  Current,
  End,
}

/** A size or a position, which a guest passes as a signed 64-bit number. */
export function offsetOf(value: bigint): number {
  return value < 0n ? fail(EINVAL) : value > Number.MAX_SAFE_INTEGER ? fail(EFBIG) : Number(value);
}

/** The caller serves the standard streams, since they are not files. Without `at`, the position moves on. */
export function read(description: Description, buffers: Uint8Array[], room: Room, at?: number): number {
  const { target } = description;
  if (target.kind === "directory") fail(EISDIR);
  if (at !== undefined && isSequential(target)) fail(ESPIPE);
  if (!description.read) fail(EBADF);
  if (target.kind === "file") {
    const count = target.file.read(buffers, at ?? description.position);
    if (at === undefined) description.position += count;
    return count;
  }
  if (target.kind === "pipe") return drain(target.pipe, buffers, room);
  if (target.kind === "stale") fail(ESTALE);
  if (target.kind === "null") return 0;
  // Overlapping buffers can add up to far more than the guest has, so only the first is filled.
  const buffer = buffers.find(({ length }) => length) ?? new Uint8Array();
  if (target.kind === "zero") return buffer.fill(0).length;
  fillRandomly(buffer);
  return buffer.length;
}

export function write(description: Description, buffers: Uint8Array[], room: Room, at?: number): number {
  const { target } = description;
  if (at !== undefined && isSequential(target)) fail(ESPIPE);
  if (!description.write) fail(EBADF);
  if (target.kind === "stale") fail(ESTALE);
  if (target.kind === "pipe") return fill(target.pipe, buffers, room);
  const size = sizeOf(buffers);
  if (target.kind !== "file" || size === 0) return size;
  const { file } = target;
  const position = at ?? (description.append ? null : description.position);
  if (position !== null && position + size > Number.MAX_SAFE_INTEGER) fail(EFBIG);
  const count = file.write(buffers, position);
  if (at === undefined) description.position = position === null ? file.status().size : position + count;
  if (description.sync) file.sync();
  return count;
}

export function seek(description: Description, offset: bigint, whence: Whence): number {
  const { target } = description;
  if (target.kind === "directory") fail(EISDIR);
  if (isSequential(target)) fail(ESPIPE);
  if (whence >>> 0 > Whence.End) fail(EINVAL);
  if (target.kind !== "file") return target.kind === "stale" ? fail(ESTALE) : 0;
  const origin = whence === Whence.End ? target.file.status().size : whence ? description.position : 0;
  const position = BigInt(origin) + offset;
  if (position < 0n || position > Number.MAX_SAFE_INTEGER) fail(EINVAL);
  description.position = Number(position);
  return description.position;
}

export function resize(description: Description, size: number): void {
  if (!description.write) fail(EINVAL);
  fileOf(description, EINVAL).resize(size);
}

export function allocate(description: Description, offset: number, length: number): void {
  if (length === 0) fail(EINVAL);
  if (!description.write) fail(EBADF);
  const file = fileOf(description, ENODEV);
  if (offset + length > Number.MAX_SAFE_INTEGER) fail(EFBIG);
  if (offset + length > file.status().size) file.resize(offset + length);
}

export function sync({ target }: Description): void {
  if (target.kind === "file") target.file.sync();
  else if (target.kind === "directory") target.folder.directory.sync();
  else if (target.kind === "stale") fail(ESTALE);
}

export function statusOf({ target }: Description): Status {
  if (target.kind === "file") return target.file.status();
  if (target.kind === "directory") return target.folder.directory.status();
  if (target.kind === "stale") fail(ESTALE);
  return statusOfKind(target.kind === "pipe" ? Kind.Other : Kind.Device);
}

export function setTimes({ target }: Description, times: Partial<Times>): void {
  if (target.kind === "file") setTimesOfHeld(target.file, target.mount, times);
  else if (target.kind === "directory") setTimesOfHeld(target.folder.directory, target.folder.mount, times);
  else if (target.kind === "stale") fail(ESTALE);
}

/** Anything but a regular file fails with `errno`. */
export function fileOf({ target }: Description, errno: number): File {
  return target.kind === "file" ? target.file : fail(target.kind === "stale" ? ESTALE : errno);
}

/** Reads or writes all of `bytes`, unless the file ends first. Gives the count. */
export function transferAll(
  file: File,
  direction: "read" | "write",
  bytes: Uint8Array,
  position: number,
): number {
  let done = 0;
  for (let count = 1; count > 0 && done < bytes.length; done += count)
    count = file[direction]([bytes.subarray(done)], position + done);
  return done;
}

export function closeTarget(target: Target, room: Room): void {
  if (target.kind === "file") target.file.close();
  else if (target.kind === "directory") target.folder.directory.close();
  else if (target.kind === "pipe" && --target.pipe.ends === 0) room.left += costOfPipe(target.pipe);
}

function isSequential(target: Target): boolean | undefined {
  return target.kind === "file"
    ? target.file.isSequential
    : target.kind === "pipe" || target.kind === "stream";
}

/** With one thread, to wait for a pipe would be to wait for ever, so it fails instead. */
function drain({ chunks, ends }: Pipe, buffers: Uint8Array[], room: Room): number {
  if (chunks.length === 0 && ends === 2 && sizeOf(buffers) > 0) fail(EAGAIN);
  const size = Math.min(sizeOf(buffers), sizeOf(chunks));
  scatter(gather(chunks, new Uint8Array(size)), buffers);
  let [left, emptied] = [size, 0];
  while (chunks[emptied]?.length <= left) left -= chunks[emptied++].length;
  chunks.splice(0, emptied);
  if (left) chunks[0] = chunks[0].subarray(left);
  room.left += size + emptied * CHUNK_COST;
  return size;
}

function fill({ chunks, ends }: Pipe, buffers: Uint8Array[], room: Room): number {
  if (ends < 2) fail(EPIPE);
  if (sizeOf(buffers) === 0) return 0;
  const size = Math.min(sizeOf(buffers), room.left - CHUNK_COST);
  if (size <= 0) fail(EAGAIN);
  chunks.push(gather(buffers, new Uint8Array(size)));
  room.left -= size + CHUNK_COST;
  return size;
}
