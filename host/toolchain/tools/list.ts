// The list of files in the location of an imported object. See host/api/bundled.ts.

import { type BundledFile, MANIFEST_MARK } from "../../api/bundled.js";

export const listIn = (location: string): BundledFile[] =>
  JSON.parse(decodeURIComponent(location.split(MANIFEST_MARK)[1]));

/** The location of the first file, with the list of them all. */
export const locationOf = (list: BundledFile[]): string =>
  list[0].url + MANIFEST_MARK + encodeURIComponent(JSON.stringify(list));
