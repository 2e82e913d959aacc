// Objects that come from a bundler: renamed, with a list of their dependencies, or as data: URLs.

import { type BundledFile, MANIFEST_MARK } from "../api/bundled.js";
import { isMetered, locationText, type Settings } from "../api/settings.js";
import type { Core } from "../core/core.js";
import { PinnedFile } from "../core/protocol.js";
import { Miss } from "../platform/miss.js";
import type { FoundFile, Platform, ReadRequest } from "../platform/platform.js";
import { badArgument } from "../support/checks.js";
import { type Maybe, then } from "../support/steps.js";

/**
 * Reads bundled files. Their hashes and dependencies are stored in the core, so that every thread sees them.
 */
export class Bundled {
  /** Maps an object's path to the other files that loading it will need. */
  readonly #followers = new Map<string, string[]>();
  /** The hashes of files that have been read, so that one which was prefetched needs no waiting. */
  readonly #hashes = new WeakMap<Uint8Array, string>();
  readonly #asked = new Set<string>();

  constructor(
    private readonly platform: Platform,
    private readonly core: Core,
    private readonly isInMemory: (path: string) => boolean,
    private readonly settings: Settings,
  ) {}

  /** Tells the core of the files that a location lists. */
  adopt(list: string): void {
    const { platform, core } = this;
    const files = parse(list);
    const paths = files.map(({ url, integrity }) =>
      platform.locate(
        integrity ? "" : platform.defaultDirectory,
        locationText(platform, url, "a bundled URL"),
      ),
    );
    for (const [index, { url, integrity, needs = {} }] of files.entries()) {
      const file = {
        path: paths[index],
        integrity: integrity ?? platform.assets.integrity?.[url] ?? "",
        dependencies: Object.entries(needs).map(([name, at]) => ({
          name,
          path: files[at].integrity ? paths[at] : files[at].url,
        })),
      };
      core.enter((exports) => exports.pinFile(core.write(PinnedFile, file)));
    }
    // With threads, the core may ask for other builds of the default directory's libraries.
    const isWanted = ({ deferred, integrity }: BundledFile) =>
      !deferred && (integrity || !this.settings.threads);
    this.#followers.set(
      paths[0],
      paths.filter((_, index) => isWanted(files[index])),
    );
  }

  /**
   * A file that a bundle lists is trusted, so it may lie outside `allow`, but it must match its build's hash.
   */
  read(plain: ReadRequest): Maybe<FoundFile> {
    const { platform, core, settings } = this;
    // A build prepares its files for the edits that most processes make.
    const streams = !(plain.prefetch || settings.threads || settings.restorable || isMetered(settings));
    const request = { ...plain, streams };
    const integrity = core.enter((exports) => {
      const pin = exports.pinnedHash(core.string(request.path));
      if (pin) return core.text(pin);
      return platform.assets.integrity?.[platform.libraryAt(request.path) ?? ""];
    });
    if (!integrity)
      return platform.read(platform.networked && platform.libraryAt(plain.path) ? request : plain);
    const found = platform.read({ ...request, confinement: null });
    this.#asked.add(request.path);
    if (platform.networked && request.canWait) this.#readAhead(request);
    const check = (file: FoundFile) =>
      then(this.#hashOf(file.bytes, request.canWait), (hash) => {
        this.#hashes.set(file.bytes, hash);
        if (`sha256-${hash}` === integrity) return { ...file, isBundled: true };
        throw new Miss(
          "DENIED",
          `it fails its integrity check: the bundle was built with ${integrity}`,
          true,
        );
      });
    return then(found, check);
  }

  #hashOf(bytes: Uint8Array, canWait: boolean): Maybe<string> {
    const hash = this.#hashes.get(bytes) ?? this.platform.sha256(bytes, canWait);
    if (canWait || typeof hash === "string") return hash;
    hash.catch(() => {});
    throw new Miss("WOULD_BLOCK", "the code that checks its hash has not been fetched yet");
  }

  /**
   * Starts all of an object's downloads at once, since the core asks for only one level of dependencies at a
   * time. Its later requests join these downloads, and report any failure.
   */
  #readAhead(request: ReadRequest): void {
    for (const path of this.#followers.get(request.path) ?? []) {
      if (this.#asked.has(path) || this.isInMemory(path)) continue;
      this.#asked.add(path);
      const read = async () =>
        this.platform.read({ ...request, path, confinement: null, onProgress: undefined });
      read().catch(() => {});
    }
  }
}

function parse(list: string): BundledFile[] {
  try {
    const files: BundledFile[] = JSON.parse(decodeURIComponent(list));
    if (files[0] && files.every(({ needs = {} }) => Object.values(needs).every((at) => files[at].url)))
      return files;
  } catch {
    // It is refused below.
  }
  throw badArgument(`the location's ${MANIFEST_MARK} fragment is not one that the build plugin wrote`);
}

/** Decodes a base64 data: URL, which a page's security policy may forbid fetching. */
export function inlineBytes(location: string): Uint8Array | null {
  const base64 = /^data:[^,]*;base64,/.exec(location)?.[0];
  if (!base64) return null;
  try {
    return Uint8Array.from(atob(location.slice(base64.length)), (char) => char.charCodeAt(0));
  } catch {
    throw badArgument("the data: URL is not valid base64");
  }
}

/**
 * A short name for a data: URL's file, which is the same on every thread. It is made of the size and a checksum,
 * so that a page needs no hash function. `isFree` turns down a name that other bytes have already.
 */
export function inlineName(bytes: Uint8Array, isFree: (name: string) => boolean): string {
  for (let sum = bytes.reduce((sum, byte) => Math.imul(sum ^ byte, 0x1000193), 1); ; sum++) {
    const digits = [bytes.length, sum >>> 0].map((each) => each.toString(16).padStart(8, "0"));
    const name = `./inline-${digits.join("")}.so`;
    if (isFree(name)) return name;
  }
}
