// A guest that has its own file system can load objects from it too. This file adds directories of that file
// system to a search path, in which the host's directories remain.

import { LA_SER_DEFAULT, LA_SER_LIBPATH, LA_SER_RUNPATH, PATH_MAX } from "../../abi/constants";
import { readMemory } from "../boundary/host";
import { CURRENT_DIRECTORY } from "../format/libc";
import { nameOf } from "../format/symbols";
import { config } from "../model/config";
import { SharedObject, State } from "../model/object";
import { processMemory } from "../space/memory";
import { expandOrigin, isPath, joinPath, splitPathList, usesOrigin } from "../support/paths";
import { Place, runpathOf } from "./places";

const SLASH = 0x2f;
const BUFFER = memory.data(PATH_MAX);

/** Merges the guest's places for a name into `hosts`, the search path in the host's file system. */
export function withGuestPlaces(hosts: Place[], requester: SharedObject, written: string): Place[] {
  const current = currentDirectory(requester);
  const places: Place[] = [];
  if (isPath(written)) {
    const path = guestPath(written, requester, current);
    if (path !== null) places.push(new Place("", 0, path, true));
    return requester.isOnHost || !usesOrigin(written) ? places.concat(hosts) : places;
  }
  // For an object that was found on the host, the guest's places go after the host's library path and
  // runpath, so that the guest's files cannot displace what those find.
  let at = 0;
  while (requester.isFoundByGuest ? hosts[at].flag == LA_SER_LIBPATH : hosts[at].flag != LA_SER_DEFAULT) at++;
  const libraryPath = splitPathList(
    config.isAttached ? config.guestLibraryPath : config.variable("LD_LIBRARY_PATH"),
  );
  const entries = libraryPath.concat(runpathOf(requester));
  for (let i = 0; i < entries.length; i++) {
    const inLibraryPath = i < libraryPath.length;
    const head = requester.list.first;
    const directory = guestPath(entries[i], inLibraryPath && head ? head : requester, current);
    if (directory !== null)
      places.push(new Place(directory, inLibraryPath ? LA_SER_LIBPATH : LA_SER_RUNPATH, null, true));
  }
  return hosts.slice(0, at).concat(places).concat(hosts.slice(at));
}

/**
 * Makes a guest path absolute. Null if it uses `$ORIGIN` and the object is not in the guest's file system.
 */
function guestPath(written: string, object: SharedObject, current: string): string | null {
  if (usesOrigin(written) && object.guestPath === null) return null;
  const path = expandOrigin(written, object.shownOrigin);
  return path.startsWith("/") ? path : joinPath(current, path);
}

/**
 * The guest's current directory. Each copy of libc has its own, so the first on the link-map list is used,
 * which is the program's if it has libc linked in.
 */
export function currentDirectory(requester: SharedObject): string {
  const name = nameOf(CURRENT_DIRECTORY);
  for (let object = requester.list.first; object; object = object!.next) {
    const definition = object.image.find(name);
    if (!definition || object.state < State.Linked) continue;
    const address = object.placement.memoryBase + definition.value;
    if (!processMemory.contains(address, 4)) break;
    readMemory(address, 4, BUFFER);
    const start = load<u32>(BUFFER);
    if (!processMemory.contains(start, 1)) break;
    const size = min<u32>(PATH_MAX, processMemory.end - start);
    readMemory(start, size, BUFFER);
    if (load<u8>(BUFFER) == SLASH) return String.UTF8.decodeUnsafe(BUFFER, size, true);
  }
  return config.guestDirectory;
}
