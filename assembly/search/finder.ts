import { LA_SER_DEFAULT, LA_SER_ORIG } from "../../abi/constants";
import { Code, GUEST_KEY, Trace } from "../../abi/protocol";
import { Image } from "../format/image";
import { carriesWholeLibc } from "../format/libc";
import { parse } from "../format/parse";
import { isRest } from "../format/trimmed";
import { auditing } from "../model/audit";
import { builtins, LIBC, LIBDL } from "../model/builtins";
import { config } from "../model/config";
import { Walk } from "../model/group";
import { addAlias } from "../model/link-map";
import { LinkMap, newId, objects, SharedObject, State } from "../model/object";
import { trace, tracing } from "../model/trace";
import { Directory, Registry } from "../support/collections";
import { Failure, lastFailure } from "../support/failure";
import { baseName, expandOrigin, isPath } from "../support/paths";
import { decimal, joined } from "../support/text";
import { Account, chargeFor } from "./cost";
import { withGuestPlaces } from "./guest-places";
import { Outcome } from "./outcome";
import { Place, searchPath } from "./places";
import { Author, Search } from "./search";
import { isUnsafeBuild, NOT_THREAD_SAFE, withThreadedBuild } from "./threaded";

/** Far more than the dependencies of any real graph, for each object that the limit allows. */
const SEARCHES_PER_OBJECT = 8;

/**
 * Turns names into objects for one load. It never waits: a name that needs a file is queued as a
 * request to the host, and asking again after the answer gives the object. A file's own
 * dependencies are queued as soon as it is parsed, so that the host can fetch them all at once.
 */
export class Finder {
  /** Fetches and compiles that the host has not answered. */
  outstanding: i32 = 0;
  /** RTLD_NOLOAD: a file that is not loaded already counts as not found. */
  loadedOnly: bool = false;
  /** False where files are wanted only for their metadata. */
  compiles: bool = true;
  program: SharedObject | null = null;
  found: Registry<SharedObject> = new Registry<SharedObject>();
  private account: Account = new Account();
  /** Loaded objects whose files are to be read again. */
  private stale: Walk = new Walk([]);
  private queue: Search[] = [];
  private served: i32 = 0;
  private searches: Directory<Search> = new Directory<Search>();
  private byId: Registry<Search> = new Registry<Search>();
  private byName: Directory<SharedObject> = new Directory<SharedObject>();

  constructor(
    private list: LinkMap,
    private thread: i32,
  ) {}

  get hasRequest(): bool {
    return this.served < this.queue.length;
  }

  /** Makes later searches pass over these objects, as a reload needs. */
  disregard(objects: Walk): void {
    this.stale = objects;
  }

  searchWithId(id: i32): Search {
    return this.byId.get(id)!;
  }

  takeRequest(): Search {
    const search = this.queue[this.served++];
    this.outstanding++;
    if (tracing(Trace.Search))
      trace(Trace.Search, "search", search.name, ": trying " + search.candidate + search.source);
    return search;
  }

  /**
   * The object that is loaded or found under a key. One that this thread is finalising cannot be reused, so
   * its file is loaded afresh.
   */
  private known(key: string): SharedObject | null {
    const loaded = this.list.names.get(key);
    if (!loaded || this.stale.has(loaded)) return this.byName.get(key);
    return loaded.state != State.Finalising || loaded.lifetime.thread != this.thread
      ? loaded
      : this.byName.get(key);
  }

  findProgram(path: string): Outcome {
    const search = this.searchFor(path, path, [new Place("", 0)], Author.Host, null);
    search.isProgram = true;
    return this.conclude(search, path, null);
  }

  findRest(library: SharedObject): Outcome {
    const file = library.image.trimming!.restFile;
    const places = [new Place(config.defaultDirectory, LA_SER_DEFAULT)];
    const key = "\n" + file;
    return this.conclude(this.searchFor(key, file, places, Author.Guest, null), key, null);
  }

  /** A file that is wanted only for its symbols. */
  peek(directory: string, name: string): SharedObject | null {
    const key = "\n" + name;
    const search = this.searchFor(key, name, [new Place(directory, LA_SER_DEFAULT)], Author.Guest, null);
    search.isPeek = true;
    const realPath = search.realPath;
    return realPath !== null ? this.known(realPath) : null;
  }

  find(requester: SharedObject, written: string, author: Author, neededBy: string | null): Outcome {
    if (written == LIBDL) return new Outcome(builtins().linker);
    const asked = written;
    if (auditing.hearsSearches) {
      const origin = [new Place("", LA_SER_ORIG)];
      const question = this.searchFor(
        decimal(requester.id) + "\0" + written,
        written,
        origin,
        author,
        neededBy,
      );
      question.requester = requester;
      if (question.renamed === null) return this.conclude(question, "", neededBy);
      written = question.renamed!;
      author = question.author;
    }
    // Packs and bundles record where their objects' dependencies are, so those are not searched for.
    const packed = requester.packed;
    const pinned = packed ? packed.get(written) : config.pinnedDependency(requester.path, written);
    const name = pinned !== null ? pinned : expandOrigin(written, requester.origin);
    let places: Place[] = isPath(name)
      ? [new Place("", 0)]
      : withThreadedBuild(searchPath(requester, this.program).slice(pinned !== null ? -1 : 0), name);
    if (config.guestFiles && author == Author.Guest && pinned === null)
      places = withGuestPlaces(places, requester, written);
    else if (packed && pinned !== null && requester.isFoundByGuest) places = [new Place("", 0, name, true)];
    // An image has chosen where this name leads, so the host's asking for it allows nothing.
    if (requester.isRestored && name != written) author = Author.Guest;
    const key = keyOf(name, places);
    // An object is known by a name without a slash only if that is its soname.
    let object: SharedObject | null = isPath(name) ? null : this.known(name);
    if (!object) object = this.known(key);
    // A file that the engine rejected is known by its path too. Its search is consulted for the full error.
    if (object && !object.failure) return new Outcome(object);
    const search = this.searchFor(key, name, places, author, neededBy);
    if (!search.requester) search.requester = requester;
    const outcome = this.conclude(search, key, neededBy);
    const failure = outcome.failure;
    const standIn = failure && failure.code == Code.NotFound ? standInFor(name) : null;
    // An auditor may have turned libc.so into a name for which libc.so stands in.
    return standIn !== null && standIn != asked ? this.find(requester, standIn, author, neededBy) : outcome;
  }

  private searchFor(
    key: string,
    name: string,
    places: Place[],
    author: Author,
    neededBy: string | null,
  ): Search {
    let search = this.searches.get(key);
    if (search) return search;
    search = new Search(newId(), name, places, author, neededBy);
    if (this.searches.size > config.objectLimit * SEARCHES_PER_OBJECT) {
      search.failure = tooManyObjects();
      return search;
    }
    this.searches.set(key, search);
    this.byId.set(search.id, search);
    this.tryCandidate(search);
    return search;
  }

  private tryCandidate(search: Search): void {
    const object = this.known(search.place.isGuests ? GUEST_KEY + search.candidate : search.candidate);
    // Auditors may pass over a candidate even if it is loaded.
    if (object && !(auditing.hearsSearches && search.place.flag)) search.realPath = object.realPath;
    else this.queue.push(search);
  }

  private conclude(search: Search, key: string, neededBy: string | null): Outcome {
    const realPath = search.realPath;
    let failure = search.failure;
    let object = realPath !== null ? this.known(realPath) : null;
    if (search.exhausted && !isPath(search.name)) object = this.findByFileName(search.name);
    if (object) {
      failure = object.failure;
      if (!failure) {
        addAlias(object, key);
        return new Outcome(object);
      }
    } else if (realPath !== null && !failure) {
      // It was loaded when the search found it, and has been unloaded since.
      search.restart();
      this.tryCandidate(search);
      return this.conclude(search, key, neededBy);
    }
    return new Outcome(null, failure ? search.explain(failure, neededBy) : null);
  }

  /** LLD drops -soname, so a name that no search finds may mean a loaded object with that file name. */
  private findByFileName(name: string): SharedObject | null {
    for (let object = this.list.first; object; object = object!.next) {
      if (object.name == name && !object.isPrivate && this.known(object.realPath) == object) return object;
    }
    const found = this.found.values();
    for (let i = 0; i < found.length; i++)
      if (found[i].name == name && !found[i].isPrivate) return this.known(found[i].realPath);
    return null;
  }

  /** The host could not get a candidate. `final` ends the search: the file may exist, but cannot be used. */
  missed(id: i32, code: Code, reason: string, final: bool): void {
    const search = this.searchWithId(id);
    this.outstanding--;
    if (final) search.failure = new Failure(code, reason);
    else if (search.miss(code, reason)) this.tryCandidate(search);
  }

  /** Parses the file that the host has found. Returns the new object if the host is to compile it. */
  located(
    id: i32,
    path: string,
    realPath: string,
    guestPath: string | null,
    size: u32,
    precompiled: bool,
  ): SharedObject | null {
    const search = this.searchWithId(id);
    this.outstanding--;
    search.realPath = realPath;
    if (this.known(realPath)) return null;
    if (this.loadedOnly)
      search.failure = new Failure(Code.NotFound, "not loaded, and RTLD_NOLOAD forbids loading it");
    else if (objects.size + this.found.size >= config.objectLimit * 2) search.failure = tooManyObjects();
    if (search.failure) return null;
    const image = parse(size, search.isProgram, precompiled);
    if (!image) {
      search.failure = lastFailure();
      return null;
    }
    if (isRest(image) && search.place.flag != LA_SER_DEFAULT) {
      search.failure = new Failure(
        Code.BadObject,
        "it is the rest of a trimmed library, and cannot be loaded alone",
      );
      return null;
    }
    if (!search.isProgram && !search.isPeek && isUnsafeBuild(image, search.name)) {
      // The search goes on, as it does under other linkers past a library for the wrong architecture.
      search.realPath = null;
      if (search.miss(Code.Unsupported, NOT_THREAD_SAFE)) this.tryCandidate(search);
      return null;
    }
    const charge = chargeFor(image, search.author == Author.Host);
    search.failure = this.account.admit(image, realPath, charge);
    if (search.failure) return null;
    const object = this.adopt(image, path, realPath, search);
    object.guestPath = guestPath;
    object.lifetime.charge = charge;
    if (search.isPeek) return null;
    // An auditor that has yet to be loaded would miss these searches, so `gather` makes them later.
    for (let i = 0; i < image.needed.length && !auditing.isWaiting; i++) {
      if (!image.needed[i].symbols) this.find(object, image.needed[i].name, Author.Guest, path);
    }
    if (!this.compiles) return null;
    this.outstanding++;
    return object;
  }

  private adopt(image: Image, path: string, realPath: string, search: Search): SharedObject {
    const object = new SharedObject(newId(), path, realPath, image, this.list);
    object.isProgram = search.isProgram;
    object.packed = search.packed;
    const placement = image.precompiled ? config.attached.get(realPath) : null;
    if (placement) {
      config.attached.delete(realPath);
      object.placement = placement;
    }
    if (search.isProgram) this.program = object;
    // The program is the first file to be rewritten, so it is not too late for this.
    if (search.isProgram && image.imported("dldump")) config.restorable = true;
    object.keepFile();
    addAlias(object, realPath);
    object.isFoundByGuest = search.place.isGuests;
    if (!object.isFoundByGuest) addAlias(object, path);
    if (search.place.flag == LA_SER_DEFAULT) {
      // A bundler may have renamed the file.
      object.name = baseName(search.name);
      addAlias(object, search.candidate);
    }
    this.byName.set(realPath, object);
    // The libc inside a program has no locks, so with threads it cannot stand for libc.so.
    const isLibc = search.isProgram && !config.threaded && carriesWholeLibc(image);
    const soname = isLibc ? LIBC : image.soname;
    if (soname !== null && !isPath(soname) && !object.isPrivate && !this.known(soname)) {
      addAlias(object, soname);
      this.byName.set(soname, object);
    }
    this.found.set(object.id, object);
    return object;
  }

  compiled(id: i32, failure: Failure | null): void {
    this.outstanding--;
    const object = this.found.get(id)!;
    const newFeature = object.image.newFeature;
    const mayLack = failure !== null && newFeature != "" && failure.code <= Code.Unsupported;
    object.failure = mayLack
      ? new Failure(Code.Unsupported, "it uses " + newFeature + ", and " + failure!.message)
      : failure;
    const soname = object.image.soname;
    if (failure && soname !== null && this.byName.get(soname) == object) this.byName.delete(soname);
  }
}

/** The key that identifies a search. Two requests with the same key lead to the same file. */
export function keyOf(name: string, places: Place[]): string {
  const first = places[0];
  if (isPath(name)) return first.isGuests ? name + GUEST_KEY + first.file! : name;
  const parts = [name];
  for (let i = 0; i < places.length; i++)
    parts.push((places[i].isGuests ? GUEST_KEY : "\n") + places[i].directory);
  return joined(parts, "");
}

/**
 * Maps the parts of the C library that other systems ship separately, such as libm.so.6, to libc.so or
 * libdl.so. Returns null for any other name.
 */
function standInFor(name: string): string | null {
  const end = name.indexOf(".so");
  if (
    end < 0 ||
    name == LIBC ||
    !name.startsWith("lib") ||
    (name.length > end + 3 && !name.startsWith(".", end + 3))
  )
    return null;
  const stem = " " + name.substring(3, end) + " ";
  if (isPath(name) || !" c m dl pthread rt util xnet crypt resolv ".includes(stem)) return null;
  return stem == " dl " ? LIBDL : LIBC;
}

export function tooManyObjects(): Failure {
  return new Failure(
    Code.Limit,
    "more than " + decimal(config.objectLimit) + " objects would be loaded: raise limits.objects",
  );
}
