// The manifest of a pack. It is a stored format, which docs/packs.md describes.

import { DlError } from "../support/errors.js";
import { badPack } from "./tar.js";

export const MANIFEST_NAME = "wasm-rtld-pack.json";
export const PACK_VERSION = 1;

/** The libraries of which a process has only one copy. A pack's own copies of them are never used. */
export const SHIPPED = /(^|\/)lib(c|c\+\+|pthread|dl)\.so$/;

/** Each path is relative to the manifest's own directory. */
export interface Manifest {
  version: number;
  /** The object that opening the pack opens. */
  object: string;
  /** For each object, the path of each dependency, by the name that the object needs it by. */
  needs: Record<string, Record<string, string>>;
}

const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);

/** `isObject` says whether the pack has an object at a path. */
export function readManifest(bytes: Uint8Array, isObject: (path: string) => boolean): Manifest {
  let parsed: unknown;
  try {
    parsed = JSON.parse(new TextDecoder().decode(bytes));
  } catch {
    throw badPack(`the pack's ${MANIFEST_NAME} is not JSON`);
  }
  const { version, object, needs = {} } = isRecord(parsed) ? parsed : ({} as Record<string, unknown>);
  if (typeof version === "number" && version > PACK_VERSION)
    throw new DlError(
      "UNSUPPORTED",
      `the pack has version ${version}, and this linker reads version ${PACK_VERSION}: upgrade wasm-rtld`,
    );
  const lists = isRecord(needs) ? Object.values(needs) : [null];
  if (version !== PACK_VERSION || !lists.every(isRecord))
    throw badPack(`the pack's ${MANIFEST_NAME} must be like { "version": 1, "object": "plugin.so" }`);
  for (const path of [object, ...lists.flatMap((list) => Object.values(list))])
    if (typeof path !== "string" || !isObject(path))
      throw badPack(`the pack's ${MANIFEST_NAME} names ${JSON.stringify(path)}, which is no object in it`);
  return { version, object, needs } as Manifest;
}
