import { LA_SER_DEFAULT, LA_SER_LIBPATH, LA_SER_RUNPATH } from "../../abi/constants";
import { config } from "../model/config";
import { baseList } from "../model/link-map";
import { SharedObject } from "../model/object";
import { append } from "../support/collections";
import { expandOrigin, splitPathList, trimSlashes, usesOrigin } from "../support/paths";

/** A directory to search, and the LA_SER_ flag that says where it came from. */
export class Place {
  constructor(
    public directory: string,
    public flag: i32,
    /** The file to try, where it is not the name that was asked for. */
    public file: string | null = null,
    /** The directory is in the guest's file system, not the host's. */
    public isGuests: bool = false,
  ) {}
}

/** Where a name that `requester` asks for is looked for, in order. A runpath is not inherited. */
export function searchPath(requester: SharedObject, program: SharedObject | null = null): Place[] {
  const places: Place[] = [];
  const head = program ? program : baseList.first;
  const headOrigin = head ? head.origin : config.workingDirectory;
  for (let i = 0; i < config.libraryPath.length; i++) {
    const directory = config.libraryPath[i];
    places.push(
      new Place(directory.startsWith("$") ? expandOrigin(directory, headOrigin) : directory, LA_SER_LIBPATH),
    );
  }
  const runpath = runpathOf(requester);
  for (let i = 0; i < runpath.length; i++) {
    if (!requester.isOnHost && usesOrigin(runpath[i])) continue;
    places.push(new Place(trimSlashes(expandOrigin(runpath[i], requester.origin)), LA_SER_RUNPATH));
  }
  places.push(new Place(config.defaultDirectory, LA_SER_DEFAULT));
  return places;
}

export function runpathOf(object: SharedObject): string[] {
  const entries: string[] = [];
  for (let i = 0; i < object.image.runpath.length; i++)
    append(entries, splitPathList(object.image.runpath[i]));
  return entries;
}
