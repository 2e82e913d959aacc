// A pack is a tar file of an object and its libraries. One that `wasm-rtld pack` wrote has a manifest. For one
// that a person made with `tar`, this file works out what the manifest would say.

import { DlError } from "../support/errors.js";
import { isWasm } from "../wasm/header.js";
import { MANIFEST_NAME, type Manifest, readManifest, SHIPPED } from "./manifest.js";
import { type Names, namesOf } from "./names.js";
import { badPack, readTar } from "./tar.js";

const MOST_OBJECTS = 256;
/** What macOS's `tar` adds to hold a file's extended attributes. */
const APPLE_ENTRY = /(^|\/)(\._[^/]*$|__MACOSX\/)/;

const baseName = (path: string) => path.slice(path.lastIndexOf("/") + 1);

/** One object of a pack. */
export interface Member {
  path: string;
  bytes: Uint8Array;
  /** The names that lead this object to others in the pack, each with that object's path. */
  dependencies: Map<string, string>;
}

export class Pack {
  /** The path of the object that opening the pack opens. */
  readonly root: string;
  readonly #objects = new Map<string, Names & { bytes: Uint8Array }>();
  /** The paths of the objects that have a file name or a soname. */
  readonly #byName = new Map<string, string[]>();
  readonly #needs: Manifest["needs"];

  /** Throws a `DlError` if the file is damaged, unsafe or ambiguous. */
  constructor(tar: Uint8Array) {
    const files = [...readTar(tar)].filter(([path]) => !APPLE_ENTRY.test(path));
    const manifests = files.filter(([path]) => baseName(path) === MANIFEST_NAME);
    if (manifests.length > 1) throw badPack(`the pack has more than one ${MANIFEST_NAME}`);
    const [manifestPath = MANIFEST_NAME, manifestBytes] = manifests[0] ?? [];
    const top = manifestPath.slice(0, -MANIFEST_NAME.length);
    for (const [path, bytes] of files)
      if (path.startsWith(top) && isWasm(bytes) && !SHIPPED.test(path))
        this.#add(path.slice(top.length), bytes);
    const manifest = manifestBytes && readManifest(manifestBytes, (path) => this.#objects.has(path));
    this.#needs = manifest?.needs ?? {};
    this.root = manifest?.object ?? this.#findRoot();
  }

  get paths(): string[] {
    return [...this.#objects.keys()];
  }

  /** Null if the pack has no object at that path. */
  member(written = this.root): Member | null {
    const path = withoutDots(written);
    const object = this.#objects.get(path);
    if (!object) return null;
    // An object may also open any of the others by name while it runs.
    const dependencies = new Map<string, string>();
    for (const [name, paths] of this.#byName) if (paths.length === 1) dependencies.set(name, paths[0]);
    for (const name of object.needed) {
      const found = this.#find(path, name);
      if (found) dependencies.set(name, found);
    }
    return { path, bytes: object.bytes, dependencies };
  }

  #add(path: string, bytes: Uint8Array): void {
    if (this.#objects.size === MOST_OBJECTS)
      throw new DlError("LIMIT", `the pack has more than ${MOST_OBJECTS} objects`);
    const names = namesOf(bytes);
    this.#objects.set(path, { ...names, bytes });
    for (const name of new Set([baseName(path), names.soname ?? baseName(path)]))
      if (!SHIPPED.test(name)) this.#byName.set(name, [...(this.#byName.get(name) ?? []), path]);
  }

  /** The object in the pack that `from` means by a name, if there is one. */
  #find(from: string, name: string): string | undefined {
    const listed = Object.hasOwn(this.#needs, from) ? this.#needs[from] : {};
    if (Object.hasOwn(listed, name)) return listed[name];
    const paths = this.#byName.get(baseName(name)) ?? [];
    // `tar --dereference` stores a library under each of its names. The one that is needed is then meant.
    const named = paths.length > 1 ? paths.filter((path) => baseName(path) === baseName(name)) : paths;
    if (paths.length > 1 && named.length !== 1)
      throw badPack(`the pack is ambiguous: ${from} needs ${name}, which could be ${paths.join(" or ")}`);
    return named[0];
  }

  /** The one object that no other needs. Another copy of a needed library, with the same soname, does not count. */
  #findRoot(): string {
    if (this.#objects.size === 0) throw badPack("the tar file has no WebAssembly object in it");
    const needed = new Set<string | undefined>();
    for (const [path, object] of this.#objects)
      for (const name of object.needed) {
        if (this.#find(path, name) === path) continue;
        for (const each of this.#byName.get(baseName(name)) ?? []) needed.add(each);
      }
    const roots = this.paths.filter((path) => !needed.has(path));
    if (roots.length === 1) return roots[0];
    const candidates = (roots.length > 0 ? roots : this.paths).join(", ");
    throw badPack(
      `the pack is ambiguous: any of ${candidates} could be the object to open. Make it with \`wasm-rtld pack\`, or add a ${MANIFEST_NAME}`,
    );
  }
}

/** A path from `$ORIGIN` may have "." and ".." in it. One that leads out of the pack becomes empty. */
function withoutDots(path: string): string {
  const parts: string[] = [];
  for (const part of path.split("/")) {
    if (part === ".." && parts.pop() === undefined) return "";
    if (part !== ".." && part !== "." && part !== "") parts.push(part);
  }
  return parts.join("/");
}
