// Loads objects from the file system that a guest sees through WASI.

import { GUEST_KEY } from "../../abi/protocol.js";
import type { Mount } from "../api/settings.js";
import { Miss } from "../platform/miss.js";
import type { FoundFile, Platform, ReadRequest } from "../platform/platform.js";
import { type Maybe, then } from "../support/steps.js";

type Limits = Omit<ReadRequest, "path" | "confinement">;
type GuestFile = FoundFile & { path: string; guestPath: string };

/** A `Mount`, with both paths split into names. */
interface Directory {
  guest: string[];
  host: string[];
  root: string;
}

const MISSING = new Miss("NOT_FOUND", "no such file");

/** The guest's files, which are either in mounted host directories or in memory. */
export class GuestFiles {
  readonly #mounts: Directory[];

  constructor(
    private readonly platform: Platform,
    mounts: Mount[],
    private readonly readFile: (path: string) => Uint8Array | null | undefined,
  ) {
    // As in wasi-libc, the mount with the longest guest path wins, and among equals the last one.
    this.#mounts = mounts
      .map(({ guest, host }) => ({ guest: namesOf(guest), host: hostNamesOf(host), root: host }))
      .reverse()
      .sort((a, b) => b.guest.length - a.guest.length);
  }

  /** Takes an absolute path. Throws a `Miss`. */
  read(written: string, limits: Limits): Maybe<GuestFile> {
    const names = namesOf(written);
    const path = `/${names.join("/")}`;
    const mount = this.#mountOf(names);
    if (mount) {
      const hostPath = [mount.root, ...names.slice(mount.guest.length)].join("/");
      // The host's real path is kept, so this is the same object as when the host loads the file.
      return then(this.platform.read({ ...limits, path: hostPath, confinement: null }), (file) => ({
        ...file,
        path,
        guestPath: this.#seenIn(mount, file.realPath) ?? this.pathOf(file.realPath) ?? path,
      }));
    }
    const bytes = this.readFile(written);
    if (!bytes) throw MISSING;
    limits.checkSize(bytes.length);
    return { path, guestPath: path, realPath: GUEST_KEY + path, bytes };
  }

  /** The path under which the guest sees a file of the host's, if it does. */
  pathOf(realPath: string): string | null {
    return this.#mounts.map((mount) => this.#seenIn(mount, realPath)).find(Boolean) ?? null;
  }

  #seenIn(mount: Directory, realPath: string): string | null {
    const names = hostNamesOf(realPath);
    const seen = [...mount.guest, ...names.slice(mount.host.length)];
    // Another mount may hide that part of this one.
    return startsWith(names, mount.host) && this.#mountOf(seen) === mount ? `/${seen.join("/")}` : null;
  }

  #mountOf(names: string[]): Directory | undefined {
    return this.#mounts.find(({ guest }) => startsWith(names, guest) && names[guest.length] !== "..");
  }
}

function hostNamesOf(path: string): string[] {
  return path.split(/[/\\]/).filter(Boolean);
}

/** Splits a path into names, resolving "." and "..". A ".." that would leave the root is kept. */
function namesOf(path: string): string[] {
  const names: string[] = [];
  for (const name of path.split("/")) {
    if (name === ".." && (names.at(-1) ?? "..") !== "..") names.pop();
    else if (name !== "" && name !== ".") names.push(name);
  }
  return names;
}

function startsWith(names: string[], start: string[]): boolean {
  return start.every((name, index) => names[index] === name);
}
