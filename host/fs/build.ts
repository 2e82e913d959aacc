// Puts a process's tree together from its options.

import { badArgument } from "../support/checks.js";
import { DlError } from "../support/errors.js";
import { isA } from "../support/kinds.js";
import { part } from "../support/parts.js";
import { describe } from "./codes.js";
import { EEXIST, EISDIR, ENOSPC, ENOTDIR, Failure, fail, orNull } from "./errno.js";
import type { Volume } from "./inode.js";
import type { Locker } from "./lock-table.js";
import { MemoryVolume, type SavedVolume } from "./memory.js";
import type { Point } from "./mount.js";
import { namesIn, pathOf, startsWith } from "./names.js";
import { type DiskPlatform, isRecord, type MountPlan } from "./plan.js";
import { Quota } from "./quota.js";
import { pointAt, Tree } from "./tree.js";

/** The standard streams are on device 0. */
const OWN_DEVICE = 1n;
/** Other volumes in memory count from here, above the numbers that real devices have. */
const FIRST_DEVICE = 0x7fff_0000n;

const REFUSALS: Readonly<Record<number, string>> = {
  [EEXIST]: "is already a file or a directory",
  [EISDIR]: "names a directory, not a file",
  [ENOTDIR]: "lies under a file",
  [ENOSPC]: "is too large",
};

export interface TreeOptions {
  /** The `fs` option. Without it, the guest cannot write outside its mounts. */
  fs?: Record<string, Uint8Array | string>;
  /** The in-memory files from a checkpoint or an image, which take the place of those in `fs`. */
  saved?: SavedVolume;
  mounts: MountPlan[];
  /** The most bytes that each volume in memory may hold. The files of `fs` count, but are not refused. */
  limit: number;
  isHostile: boolean;
  /** Left out on the thread that has the table of locks. */
  locker?: Locker;
}

/** A tree of volumes that are already open, with no room for files beside them. */
export function treeOf(volumes: { names: string[]; volume: Volume }[]): Tree {
  const own = new MemoryVolume(OWN_DEVICE);
  const root: Point = { names: [], below: new Map() };
  root.mount = { volume: own, point: root, readOnly: true, isOwn: true };
  const mounts = [root.mount];
  for (const { names, volume } of volumes) {
    const point = pointAt(root, names);
    point.mount = { volume, point, readOnly: false, preopen: pathOf(names) };
    mounts.push(point.mount);
  }
  return new Tree(own, mounts);
}

export async function buildTree(options: TreeOptions, platform: DiskPlatform): Promise<Tree> {
  const { fs, saved, limit, mounts: plans } = options;
  const own = new MemoryVolume(OWN_DEVICE, saved);
  const root: Point = { names: [], below: new Map() };
  root.mount = { volume: own, point: root, readOnly: false, isOwn: true, preopen: fs && "/" };
  const mounts = [root.mount];
  // This tree has no devices, so that `fs` can give a file under the name of one.
  const unmounted = new Tree(own, mounts, undefined, false);
  if (fs !== undefined) grant(unmounted, fs, plans, saved !== undefined);
  for (const { names } of plans) orNull(() => makeParents(unmounted, pathOf(names)));
  own.limit = limit;
  root.mount.readOnly = !fs;
  try {
    for (const [index, plan] of plans.entries()) {
      const { names, preopen, readOnly, allowance } = plan;
      const volume = await openVolume(plan, FIRST_DEVICE + BigInt(index), options, platform);
      const point = pointAt(root, names);
      point.mount = { volume, point, readOnly, preopen, quota: allowance ? new Quota(allowance) : undefined };
      mounts.push(point.mount);
    }
  } catch (error) {
    for (const { volume } of mounts) volume.top.close();
    throw error;
  }
  return new Tree(own, mounts, options.locker);
}

async function openVolume(plan: MountPlan, device: bigint, options: TreeOptions, platform: DiskPlatform) {
  const { source, preopen } = plan;
  if ("memfs" in source)
    return new (await part("`memfs`", import("./memfs.js"))).MemFsVolume(source.memfs, device);
  try {
    if ("path" in source)
      return ((await platform.disk?.()) ?? fail(ENOTDIR)).openDirectory(source.path, options.isHostile);
    const { StorageVolume } = await part("`mounts`", import("./storage.js"));
    return await StorageVolume.load(source.handle, device, options.limit);
  } catch (cause) {
    if (cause instanceof DlError) throw cause;
    if (cause instanceof Failure && cause.errno === ENOSPC)
      throw new DlError(
        "LIMIT",
        `mounts: ${preopen} holds more than ${options.limit} bytes: raise limits.memory`,
      );
    const reason = cause instanceof Failure ? describe(cause.errno).text : String(cause);
    throw new DlError("NOT_FOUND", `mounts: cannot open the directory for ${preopen}: ${reason}`, { cause });
  }
}

function makeParents(tree: Tree, path: string): void {
  for (let end = path.indexOf("/", 1); end > 0; end = path.indexOf("/", end + 1)) {
    const parent = tree.at(path.slice(0, end));
    if (!orNull(() => tree.status(parent))) tree.makeDirectory(parent);
  }
}

/** A tree that `isRestored` keeps the files that it has, and gains only the others. */
function grant(
  tree: Tree,
  files: NonNullable<TreeOptions["fs"]>,
  plans: MountPlan[],
  isRestored: boolean,
): void {
  if (!isRecord(files)) throw badArgument('fs: expected an object such as { "/path": bytes or text }');
  for (const [path, contents] of Object.entries(files)) {
    const refuse = (reason: string) => badArgument(`fs: ${JSON.stringify(path)} ${reason}`);
    if (!path.startsWith("/")) throw refuse('must start with "/"');
    if (!isA(contents, "Uint8Array") && typeof contents !== "string")
      throw refuse("must be given a Uint8Array or a string");
    const names = namesIn(path);
    const hiding = plans.find((plan) => startsWith(names, plan.names) || startsWith(plan.names, names));
    if (hiding) throw refuse(`would be hidden by the mount at ${hiding.preopen}`);
    if (isRestored && orNull(() => tree.status(tree.at(path), false))) continue;
    try {
      makeParents(tree, path);
      const file = tree.openFile(tree.at(path), { write: true, create: true, exclusive: true });
      file.write([typeof contents === "string" ? new TextEncoder().encode(contents) : contents], 0);
      file.close();
    } catch (cause) {
      throw cause instanceof Failure ? refuse(REFUSALS[cause.errno] ?? "is not a valid file name") : cause;
    }
  }
}
