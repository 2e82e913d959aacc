import {
  CLOCKID_REALTIME,
  ERRNO_INVAL,
  FSTFLAGS_ATIM,
  FSTFLAGS_ATIM_NOW,
  FSTFLAGS_MTIM,
  FSTFLAGS_MTIM_NOW,
} from "../abi.js";
import { fail } from "../call.js";
import { now } from "../clocks.js";
import { storeU64 } from "../guest-memory.js";
import type { Inode } from "./inode.js";

/** The standard streams are on device 0. */
const DEVICE = 1;

export function storeFilestat(memory: WebAssembly.Memory, address: number, inode: Inode): void {
  const { number, filetype, linked, size, accessed, modified } = inode;
  storeU64(memory, address, DEVICE, number, filetype, Number(linked), size, accessed, modified, modified);
}

export function setTimes(inode: Inode, accessed: bigint, modified: bigint, flags: number): void {
  const choose = (old: bigint, given: bigint, givenFlag: number, nowFlag: number) => {
    if (flags & nowFlag) return flags & givenFlag ? fail(ERRNO_INVAL) : now(CLOCKID_REALTIME);
    return flags & givenFlag ? given : old;
  };
  [inode.accessed, inode.modified] = [
    choose(inode.accessed, accessed, FSTFLAGS_ATIM, FSTFLAGS_ATIM_NOW),
    choose(inode.modified, modified, FSTFLAGS_MTIM, FSTFLAGS_MTIM_NOW),
  ];
}
