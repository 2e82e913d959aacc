// WASI's rights. A mount decides what a guest may do. Rights only say how a file was opened, and let a guest
// limit itself.

import type { Access, Description } from "../../fs/description.js";
import { ENOTCAPABLE, fail } from "../../fs/errno.js";
import type { Mount } from "../../fs/mount.js";
import { RIGHTS_FD_WRITE } from "../abi.js";

export type Rights = NonNullable<Access["rights"]>;

const ALL = 0x3fff_ffffn;
/** To read, seek, tell, write, allocate and set the size. */
const OF_CONTENTS = 0x40_0166n;
export const OF_FILE = 0x8e0_01ffn;
export const OF_DIRECTORY = ALL & ~OF_CONTENTS;
/** To write, allocate and set the size. */
export const TO_CHANGE = 0x40_0140n;

export enum Right {
  CreateDirectory = 9,
  CreateFile = 10,
  LinkSource = 11,
  LinkTarget = 12,
  Open = 13,
  ReadLink = 15,
  RenameSource = 16,
  RenameTarget = 17,
  Status = 18,
  Truncate = 19,
  SetTimes = 20,
  Symlink = 24,
  RemoveDirectory = 25,
  Unlink = 26,
}

export const maskOf = (right: Right) => 1n << BigInt(right);

export const rightsOfTop = (mount: Mount): Rights =>
  fittedTo(mount, { own: OF_DIRECTORY, inheriting: ALL, dropped: 0n, withheld: 0n });

/** wasi-libc judges whether a file is writable by the rights that its directory passes on. */
export function fittedTo({ readOnly }: Mount, rights: Rights): Rights {
  const all = rights.inheriting | rights.withheld;
  const withheld = readOnly ? all & RIGHTS_FD_WRITE : 0n;
  return { ...rights, inheriting: all & ~withheld, withheld };
}

export const rightsOf = ({ rights }: Description): Rights =>
  rights ?? { own: 0n, inheriting: 0n, dropped: 0n, withheld: 0n };

export function checkRight({ rights }: Description, right: Right): void {
  if (rights?.dropped && rights.dropped & maskOf(right)) fail(ENOTCAPABLE);
}
