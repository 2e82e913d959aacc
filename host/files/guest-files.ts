// Loads objects from the file system that a guest sees through WASI.

import { GUEST_KEY } from "../../abi/protocol.js";
import type { HostDirectory } from "../api/settings.js";
import type { ObjectReader } from "../fs/host-calls.js";
import { Miss } from "../platform/miss.js";
import type { FoundFile, Platform, ReadRequest } from "../platform/platform.js";

type GuestFile = FoundFile & { path: string; guestPath: string };

/** A `HostDirectory`, with both paths split into names. */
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
    mounts: HostDirectory[],
    private readonly reader: Partial<ObjectReader> | undefined,
  ) {
    // As in wasi-libc, the mount with the longest guest path wins, and among equals the last one.
    this.#mounts = mounts
      .map(({ guest, host }) => ({ guest: namesOf(guest), host: hostNamesOf(host), root: host }))
      .reverse()
      .sort((a, b) => b.guest.length - a.guest.length);
  }

  /** Takes an absolute path. Throws a `Miss`. */
  read(written: string, { fileSize, checkSize }: Pick<ReadRequest, "fileSize" | "checkSize">): GuestFile {
    const { reader } = this;
    const guestPath = reader?.realPath?.(written);
    const bytes = guestPath ? reader?.readFile?.(guestPath, fileSize) : null;
    if (typeof bytes === "number") checkSize(bytes);
    if (!guestPath || typeof bytes !== "object" || !bytes) throw MISSING;
    const names = namesOf(guestPath);
    const mount = this.#mountOf(names);
    // The host's real path is kept, so this is the same object as when the host loads the file.
    const hostPath =
      mount && this.platform.locate("", [mount.root, ...names.slice(mount.guest.length)].join("/"));
    return {
      path: `/${namesOf(written).join("/")}`,
      guestPath,
      realPath: hostPath ?? GUEST_KEY + guestPath,
      bytes,
    };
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
    return this.#mounts.find(({ guest }) => startsWith(names, guest));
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
