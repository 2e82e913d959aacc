// Web Crypto cannot serve `dlopenSync` or a guest's `dlopen`, since it only works asynchronously.

import { sha256, sha384, sha512 } from "@noble/hashes/sha2.js";
import { plainLocation } from "../api/bundled.js";
import { UNNAMED } from "../api/options.js";
import { locationText, UNCHECKED } from "../api/settings.js";
import { Miss } from "../platform/miss.js";
import type { Platform } from "../platform/platform.js";
import { baseName } from "../support/file-names.js";
import type { Verifier } from "./files.js";

const ALGORITHMS: Record<string, (bytes: Uint8Array) => Uint8Array> = { sha256, sha384, sha512 };

const normalised = (hash: string) =>
  hash.slice(7).replaceAll("-", "+").replaceAll("_", "/").replaceAll("=", "");

const isLocation = (key: string) => /[/\\]/.test(key);

/**
 * A key with no slash applies to every file of that name, however it is reached. Any other key is a location.
 */
export function createVerifier(integrity: Record<string, string>, platform: Platform): Verifier {
  const pins = Object.entries(integrity).map(([key, hashes]) => ({
    key: isLocation(key)
      ? platform.locate("", plainLocation(locationText(platform, key, "each key of integrity")))
      : key,
    hashes: hashes === UNCHECKED ? null : strongest(hashes.trim().split(/\s+/)),
  }));
  const spellingsOf = (location: string) =>
    platform.networked ? [location, plainUrl(location)] : [location];
  // Links are followed at each load, since they may be pointed elsewhere at any time.
  const namesOf = (key: string) =>
    platform.followLinks && isLocation(key) ? [key, platform.followLinks(key)] : spellingsOf(key);
  const pinsFor = (names: string[]) => {
    const spellings = new Set(names.flatMap(spellingsOf).flatMap((name) => [name, baseName(name)]));
    return pins.filter(({ key }) => namesOf(key).some((name) => spellings.has(name)));
  };
  return {
    check(names, file, isInMemory) {
      const entries = pinsFor([...names, file.realPath]);
      for (const { hashes } of entries) if (hashes) check(hashes, file.bytes);
      // The package's own libraries are as trusted as the linker itself.
      if (entries.length > 0 || file.isBundled || (!isInMemory && platform.libraryAt(file.realPath))) return;
      // Bare bytes have no name to look up, so any of the listed hashes vouches for them.
      const isUnnamed = isInMemory && baseName(file.realPath) === UNNAMED;
      if (
        isUnnamed &&
        matchesAny(
          pins.flatMap(({ hashes }) => hashes ?? []),
          file.bytes,
        )
      )
        return;
      const fix = `give it its hash, sha256-${btoa(String.fromCharCode(...sha256(file.bytes)))}, or "${UNCHECKED}"`;
      throw new Miss("DENIED", `it has no entry in \`integrity\`: ${fix}`, true);
    },
  };
}

/** As in Subresource Integrity, a weaker hash cannot vouch for a file that a stronger one rejects. */
function strongest(hashes: string[]): string[] {
  const bitsOf = (hash: string) => Number(hash.slice(3, 6));
  const most = Math.max(...hashes.map(bitsOf));
  return hashes.filter((hash) => bitsOf(hash) === most);
}

/** Normalises a URL, so that a query or a percent escape cannot be used to evade an integrity check. */
function plainUrl(location: string): string {
  return location
    .replace(/\?.*/s, "")
    .replace(/(%[\da-f]{2})+/gi, unescapeUtf8)
    .replace(/\/+/g, "/");
}

function unescapeUtf8(escapes: string): string {
  return new TextDecoder().decode(
    Uint8Array.from(escapes.slice(1).split("%"), (hex) => Number.parseInt(hex, 16)),
  );
}

const hashOf = (algorithm: string, bytes: Uint8Array) =>
  `${algorithm}-${btoa(String.fromCharCode(...ALGORITHMS[algorithm](bytes)))}`;

function matchesAny(hashes: string[], bytes: Uint8Array): boolean {
  const algorithms = [...new Set(hashes.map((hash) => hash.slice(0, 6)))];
  const actual = algorithms.map((algorithm) => normalised(hashOf(algorithm, bytes)));
  return hashes.some((hash) => actual.includes(normalised(hash)));
}

/** The hashes all use one algorithm. */
function check(hashes: string[], bytes: Uint8Array): void {
  if (matchesAny(hashes, bytes)) return;
  const actual = hashOf(hashes[0].slice(0, 6), bytes);
  throw new Miss(
    "DENIED",
    `it fails its integrity check: expected ${hashes.join(" or ")}, found ${actual}`,
    true,
  );
}
