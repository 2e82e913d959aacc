// WASI's records of a file's attributes.

import type { Access } from "../../fs/description.js";
import { EINVAL, fail } from "../../fs/errno.js";
import { now, type Status, type Times } from "../../fs/inode.js";
import {
  FDFLAGS_APPEND,
  FDFLAGS_SYNCHRONOUS,
  FSTFLAGS_ATIM,
  FSTFLAGS_ATIM_NOW,
  FSTFLAGS_MTIM,
  FSTFLAGS_MTIM_NOW,
} from "../abi.js";
import { viewAt } from "../guest-memory.js";

export function storeFilestat(memory: WebAssembly.Memory, address: number, status: Status): void {
  const view = viewAt(memory, address, 64);
  view.setBigUint64(0, status.device, true);
  view.setBigUint64(8, status.inode, true);
  view.setBigUint64(16, BigInt(status.kind), true);
  view.setBigUint64(24, BigInt(status.links), true);
  view.setBigUint64(32, BigInt(status.size), true);
  view.setBigUint64(40, status.accessed, true);
  view.setBigUint64(48, status.modified, true);
  view.setBigUint64(56, status.changed, true);
}

export function timesOf(accessed: bigint, modified: bigint, flags: number): Partial<Times> {
  const choose = (given: bigint, givenFlag: number, nowFlag: number) => {
    if (flags & nowFlag) return flags & givenFlag ? fail(EINVAL) : now();
    return flags & givenFlag ? BigInt.asUintN(64, given) : undefined;
  };
  return {
    accessed: choose(accessed, FSTFLAGS_ATIM, FSTFLAGS_ATIM_NOW),
    modified: choose(modified, FSTFLAGS_MTIM, FSTFLAGS_MTIM_NOW),
  };
}

export function accessOf(flags: number): Pick<Access, "flags" | "append" | "sync"> {
  return {
    flags: flags & 0x1f,
    append: (flags & FDFLAGS_APPEND) !== 0,
    sync: (flags & FDFLAGS_SYNCHRONOUS) !== 0,
  };
}
