import { LA_SER_DEFAULT, LA_SER_LIBPATH, LA_SER_RUNPATH } from "../../abi/constants";
import { Code } from "../../abi/protocol";
import { SharedObject } from "../model/object";
import { Directory } from "../support/collections";
import { Failure } from "../support/failure";
import { isPath, joinPath } from "../support/paths";
import { show } from "../support/text";
import { Place } from "./places";
import { hasThreadedBuild, USE_THREADED_BUILD } from "./threaded";

/** Who supplied a name. The host restricts where a name from a guest or an object may lead. */
export enum Author {
  Guest,
  Host,
}

/** The search for one name along one search path. */
export class Search {
  /** Where the file is, once it has been found. */
  realPath: string | null = null;
  /** Why the search ended without a file that can be loaded. */
  failure: Failure | null = null;
  exhausted: bool = false;
  isProgram: bool = false;
  /** The file is wanted only for its symbols. */
  isPeek: bool = false;
  /** If the file is in a pack, what becomes its `SharedObject.packed`. */
  packed: Directory<string> | null = null;
  /** The object that has asked, if auditors are to hear of the search. */
  requester: SharedObject | null = null;
  /** A search whose one place is LA_SER_ORIG only asks the auditors what to search for. This is their answer. */
  renamed: string | null = null;
  private next: i32 = 0;
  private tried: string = "";
  private worst: Code = Code.NotFound;

  constructor(
    public id: i32,
    public name: string,
    public places: Place[],
    public author: Author,
    public neededBy: string | null,
  ) {}

  get place(): Place {
    return this.places[this.next];
  }

  get file(): string {
    const file = this.place.file;
    return file === null ? this.name : file;
  }

  get candidate(): string {
    return joinPath(this.place.directory, this.file);
  }

  get source(): string {
    if (this.place.isGuests) return " (the guest's files)";
    const flag = this.place.flag;
    if (flag == LA_SER_LIBPATH) return " (library path)";
    return flag == LA_SER_RUNPATH ? " (runpath)" : flag == LA_SER_DEFAULT ? " (default directory)" : "";
  }

  restart(): void {
    this.realPath = null;
    this.packed = null;
    this.next = 0;
    this.tried = "";
  }

  /** Notes that the candidate is not there. False if it was the last. */
  miss(code: Code, reason: string): bool {
    this.packed = null;
    this.tried += "\n  tried " + show(this.candidate) + this.source + ": " + show(reason);
    if (code > this.worst) this.worst = code;
    if (this.next + 1 == this.places.length) {
      this.exhausted = true;
      this.failure = new Failure(this.worst, verdict(this.worst, !this.isProgram && !isPath(this.name)));
    } else this.next++;
    return !this.exhausted;
  }

  /** Builds the full error for one object that asked for the name, with every path that was tried. */
  explain(failure: Failure, neededBy: string | null): Failure {
    const subject = this.exhausted ? this.name : this.candidate;
    const message = failure.message;
    const fix = this.exhausted ? message.indexOf("\n") : -1;
    // The threaded build is missing, or fails a hash that was taken of the other build.
    const mayBeWrongBuild =
      hasThreadedBuild(this.name) && failure.code == (this.exhausted ? Code.NotFound : Code.Denied);
    return new Failure(
      failure.code,
      show(subject) +
        (neededBy === null ? "" : " (needed by " + show(neededBy) + ")") +
        ": " +
        (fix < 0 ? message : message.substring(0, fix)) +
        (this.exhausted ? this.tried : "") +
        (mayBeWrongBuild ? USE_THREADED_BUILD : fix < 0 ? "" : message.substring(fix)),
    );
  }
}

function verdict(code: Code, wasSearchedFor: bool): string {
  if (code == Code.Denied) return "not allowed\n  fix: add its place to the `allow` option";
  if (code == Code.WouldBlock) {
    return "this call cannot wait for the network\n  fix: await linker.prefetch() first, or bind with `async: true`";
  }
  if (code == Code.Unsupported) return "cannot be used" + USE_THREADED_BUILD;
  if (code == Code.BadObject) return "cannot be loaded";
  if (!wasSearchedFor) return "not found";
  return "not found\n  fix: add its directory to libraryPath (-L), give a path with a slash, link with -Wl,-rpath,'$ORIGIN', or ship it with `wasm-rtld pack`";
}
