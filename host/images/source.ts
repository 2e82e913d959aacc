// Where the bytes of an image come from.

import { plainLocation } from "../api/bundled.js";
import { type LinkerOptions, UNNAMED } from "../api/options.js";
import { inlineBytes } from "../files/bundled.js";
import type { Verifier } from "../files/files.js";
import type { OpenFile, Platform } from "../platform/platform.js";
import { bytesOf } from "../support/bytes.js";
import { DlError } from "../support/errors.js";

export interface ImageSource extends Pick<LinkerOptions, "files" | "signal" | "onProgress"> {
  /** Its bytes, or its location as text. */
  image: string | ArrayBufferView | ArrayBuffer;
}

/** A typed array can hold no more on every engine. A file on a disk is read in parts, and may be larger. */
const LARGEST_AT_ONCE = 2 ** 31 - 1;

function checkSize(size: number): void {
  if (size > LARGEST_AT_ONCE)
    throw new DlError("LIMIT", `it is larger than the ${LARGEST_AT_ONCE} bytes that can be read at once`);
}

export function inMemory(bytes: Uint8Array): OpenFile {
  return {
    size: bytes.length,
    read: (into, at) => into.set(bytes.subarray(at, at + into.length)),
    close() {},
  };
}

/** Throws a `Miss` if the image cannot be had. */
export async function openSource(
  platform: Platform,
  { image: source, files = {}, signal, onProgress }: ImageSource,
  verifier: Verifier | null,
): Promise<OpenFile> {
  // A bundler may have made a data: URL of a small image.
  const image = (typeof source === "string" && inlineBytes(source)) || source;
  const locate = (location: string) => platform.locate("", plainLocation(location));
  const path = typeof image === "string" ? locate(image) : UNNAMED;
  const given =
    typeof image === "string" ? Object.entries(files).find(([key]) => locate(key) === path)?.[1] : image;
  if (given && !("module" in given)) {
    const view = ArrayBuffer.isView(given) ? bytesOf(given) : new Uint8Array(given);
    // The caller must not be able to change the bytes after they have been checked.
    const bytes = verifier ? view.slice() : view;
    verifier?.check([path], { realPath: path, bytes }, true);
    return inMemory(bytes);
  }
  // A hash must cover the very bytes that are used, so they are all read first.
  if (platform.open && !verifier) return platform.open(path);
  const found = await platform.read({
    ...{ path, signal, onProgress, canWait: true, confinement: null, fileSize: LARGEST_AT_ONCE },
    checkSize,
  });
  // As for a file in memory, its lying among the shipped libraries would prove nothing.
  verifier?.check([image as string, path], found, true);
  return inMemory(found.bytes);
}
