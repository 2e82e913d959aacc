// Checks the `mounts` option. A sandbox does this on the caller's thread, and sends the result to its worker.

import type { MemFSLike, Mount } from "../api/mounts.js";
import { type Locator, locationText } from "../api/settings.js";
import { badArgument, expect, expectKnown } from "../support/checks.js";
import type { Volume } from "./inode.js";
import { isUnicode, namesIn, pathOf } from "./names.js";
import { newAllowance } from "./quota.js";

/** Marks the mounts of `run --dir`, whose names may be relative, as a WASI program may expect them. */
export const ANY_NAMES = Symbol("any names");

/** The backend for real directories, on a platform that has them. */
export interface Disk {
  realDirectory(path: string): string | null;
  openDirectory(path: string, isHostile: boolean): Volume;
}

export interface DiskPlatform extends Locator {
  disk?(): Promise<Disk>;
}

export interface MountPlan {
  /** The guest's path. */
  names: string[];
  /** The name under which WASI offers it. */
  preopen: string;
  source: { path: string } | { handle: FileSystemDirectoryHandle } | { memfs: MemFSLike };
  readOnly: boolean;
  /** What is left of its quota. */
  allowance: BigInt64Array | null;
}

export const isRecord = (value: unknown) => Object.prototype.toString.call(value) === "[object Object]";

export async function planMounts(mounts: Record<string, Mount> = {}, platform: DiskPlatform) {
  expect(isRecord(mounts), "mounts", 'an object such as { "/data": { directory: "./data" } }');
  const plans: MountPlan[] = [];
  for (const [key, mount] of Object.entries(mounts)) {
    const name = `mounts[${JSON.stringify(key)}]`;
    const names = namesIn(key).filter((each) => each !== "." && each !== "..");
    const isExact =
      key[0] === "/" && names.length === namesIn(key).length && isUnicode(key) && !key.includes("\0");
    expect(
      isExact || ANY_NAMES in mounts,
      `the key of ${name}`,
      'an absolute path with no "." or ".." in it',
    );
    // If the name ended in a slash, wasi-libc would not find the directory itself.
    const preopen = isExact ? pathOf(names) : key.replace(/(?<=.)\/+$/, "");
    if (plans.some((plan) => plan.preopen === preopen))
      throw badArgument(`mounts: ${preopen} is there twice`);
    expect(isRecord(mount), name, "an object such as { directory }");
    expectKnown(mount, ["directory", "memfs", "readOnly", "quota"], name);
    const { readOnly = false, quota = Infinity } = mount;
    expect(typeof readOnly === "boolean", `${name}.readOnly`, "true or false");
    expect(typeof quota === "number" && quota >= 0, `${name}.quota`, "a number of bytes, 0 or more");
    const allowance = quota > Number.MAX_SAFE_INTEGER ? null : newAllowance(Math.floor(quota));
    plans.push({ names, preopen, source: await sourceOf(mount, name, platform), readOnly, allowance });
  }
  return plans;
}

async function sourceOf(mount: Mount, name: string, platform: DiskPlatform): Promise<MountPlan["source"]> {
  const { directory, memfs } = Object(mount);
  expect((directory === undefined) !== (memfs === undefined), name, "given either `directory` or `memfs`");
  if (directory === undefined) {
    expect(typeof memfs?.readDir === "function", `${name}.memfs`, "a MemFS of @wasmer/wasi");
    return { memfs };
  }
  if (directory?.kind === "directory") return { handle: directory };
  expect(platform.disk, `${name}.directory`, "a FileSystemDirectoryHandle in a browser");
  const given = locationText(platform, directory, `${name}.directory`);
  const path = (await platform.disk()).realDirectory(given);
  if (path === null) throw badArgument(`${name}: ${JSON.stringify(given)} is not a directory`);
  return { path };
}
