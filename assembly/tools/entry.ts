// The exports that tools.wasm adds. host/cli/tools/tools.ts has the host's side.

import { applyEnvironment } from "../process/environment";
import { baseList } from "../process/link-map";
import { SharedObject } from "../process/object";
import { expandOrigin, isPath, joinPath, searchPath } from "../search/paths";
import { jsonStrings } from "../support/text";
import { describeImage, parseAny } from "./describe";

/** What the file that the host is holding says of itself. */
export function describeFile(size: u32): string | null {
  const image = parseAny(size);
  if (!image) return null;
  return describeImage(image);
}

/** Where the held file, if it were at `realPath`, would look for a name. It must have been described. */
export function candidates(size: u32, realPath: string, written: string): string {
  applyEnvironment();
  const object = new SharedObject(0, realPath, realPath, parseAny(size)!, baseList);
  const name = expandOrigin(written, object.origin);
  if (isPath(name)) return jsonStrings([name]);
  const places = searchPath(object, object);
  const paths: string[] = [];
  for (let i = 0; i < places.length; i++) paths.push(joinPath(places[i].directory, name));
  return jsonStrings(paths);
}
