// An object, and the lists and groups that it is in. They point to each other, so they share a file.

import { GUEST_KEY, PACK_MARK } from "../../abi/protocol";
import { readFile } from "../boundary/host";
import { Image, Layout } from "../format/image";
import { Definition, Name, Records, Reference } from "../format/symbols";
import { Directory, Registry } from "../support/collections";
import { Failure } from "../support/failure";
import { baseName, directoryOf } from "../support/paths";
import { Writer } from "../support/writer";
import { config } from "./config";
import { Detour, Link, LinkedSymbol } from "./links";
import { LinkMapEntry, Placement } from "./placement";
import { SymbolIndex } from "./symbol-index";

/** The life of an object, in order. */
export enum State {
  /** Parsed, and known only to the load that found it. */
  Found,
  /** On its list, but visible only to its own load. */
  Linking,
  Linked,
  Initialising,
  Ready,
  /** Its load failed. It is unloaded as soon as nothing refers to it. */
  Failed,
  Finalising,
  /** Off its list. Its memory is kept while a thread may still be inside it. */
  Unloaded,
}

/** Where an object's functions come from. */
export enum Source {
  File,
  /** The `imports` option. */
  Host,
  /** The host's providers. */
  Linker,
}

export class SharedObject {
  /** Its file's name. A library of the default directory keeps its own even where a bundler has renamed the file. */
  name: string = "";
  source: Source = Source.File;
  state: State = State.Found;
  isProgram: bool = false;
  /** Why the file, although it was found and parsed, cannot be loaded. */
  failure: Failure | null = null;
  /**
   * The file's contents, kept in a threaded process because a busy thread cannot be sent a compiled module.
   */
  bytes: Writer | null = null;

  next: SharedObject | null = null;
  previous: SharedObject | null = null;
  /** The next object on the list as guests see it, which leaves out the objects of unfinished loads. */
  publishedNext: SharedObject | null = null;

  /** Its real path in the guest's file system, if it has one. */
  guestPath: string | null = null;
  /** It was found in the guest's file system, so `path` is a guest path too. */
  isFoundByGuest: bool = false;
  /** It came from an image, so its path is no more trusted than a guest's. */
  isRestored: bool = false;

  /** For an object from a pack: the path in that pack to which each name leads it, without a search. */
  packed: Directory<string> | null = null;

  /** The id of the original object, if this one replaced it through one or more reloads; otherwise `id`. */
  lineage: i32 = 0;

  /** For a trimmed library, its rest once that is loaded; and for a rest, its library. See rests.ts. */
  rest: SharedObject | null = null;
  library: SharedObject | null = null;

  symbols: Records<LinkedSymbol>;
  links: Records<Link>;
  /** In an audited process, an entry for each link of which the auditors have heard, by its index. */
  detours: Registry<Detour> = new Registry<Detour>();
  scope: Scope = new Scope();
  lifetime: Lifetime = new Lifetime();
  placement: Placement = new Placement();
  entry: LinkMapEntry = new LinkMapEntry();

  constructor(
    public id: i32,
    public path: string,
    public realPath: string,
    public image: Image,
    public list: LinkMap,
  ) {
    this.symbols = new Records<LinkedSymbol>(image.definitions.length);
    this.links = new Records<Link>(image.references.length);
    this.name = baseName(path);
    this.lineage = id;
    for (let i = 0; i < image.definitions.length; i++) {
      const symbol = this.symbols.at(i);
      symbol.definition = image.definitions.at(i);
      symbol.owner = changetype<usize>(this);
    }
    for (let i = 0; i < image.needed.length; i++) {
      const symbols = image.needed[i].symbols;
      if (!symbols) continue;
      const deferred = new Deferred(image.needed[i].name);
      this.scope.deferred.push(deferred);
      for (let j = 0; j < symbols.length; j++) {
        if (!this.scope.deferredSymbols.has(symbols[j])) this.scope.deferredSymbols.set(symbols[j], deferred);
      }
    }
  }

  /** A library in a pack answers to no name outside that pack, so other plugins never get it by accident. */
  get isPrivate(): bool {
    return this.packed !== null && this.path.includes(PACK_MARK);
  }

  get origin(): string {
    return directoryOf(this.isOnHost ? this.realPath : this.realPath.substring(GUEST_KEY.length));
  }

  /** False for a file that exists only in the `fs` option's file system, where `origin` is no host path. */
  get isOnHost(): bool {
    return !this.realPath.startsWith(GUEST_KEY);
  }

  /** The path that guests are told: one that they can open, if there is one. */
  get shownPath(): string {
    const guestPath = this.guestPath;
    return guestPath === null || this.isFoundByGuest || guestPath == this.realPath ? this.path : guestPath;
  }

  get shownOrigin(): string {
    const guestPath = this.guestPath;
    return guestPath === null ? this.origin : directoryOf(guestPath);
  }

  get global(): bool {
    return this.scope.globalRequests > 0;
  }

  get hasFile(): bool {
    return this.source == Source.File;
  }

  /** An ordinary module, with a memory of its own. */
  get isolated(): bool {
    return this.image.layout == Layout.Isolated;
  }

  /** The lowest address of its data. */
  get start(): u32 {
    return this.placement.memoryBase + this.image.dataStart;
  }

  /** Sets `bytes` from the file that the host is holding, if the process needs them. */
  keepFile(): void {
    if (!config.threaded) return;
    const bytes = new Writer();
    readFile(0, this.image.fileSize, bytes.extend(this.image.fileSize));
    this.bytes = bytes;
  }

  /** The symbol for one of its image's definitions. */
  symbolOf(definition: Definition): LinkedSymbol {
    return this.symbols.at(this.image.definitions.indexOf(definition));
  }

  /** The link for one of its image's references. */
  linkOf(reference: Reference): Link {
    return this.links.at(this.image.references.indexOf(reference));
  }

  detourOf(reference: Reference): Detour | null {
    return this.detours.get(this.image.references.indexOf(reference));
  }

  /** Its own symbol of a name, unless that is hidden. */
  find(name: Name): LinkedSymbol | null {
    const definition = this.image.find(name);
    return definition ? this.symbolOf(definition) : null;
  }

  containsAddress(address: u32): bool {
    return !this.isolated && this.hasFile && address - this.start < max(this.image.memorySize, 1);
  }

  containsSlot(slot: u32): bool {
    return !this.isolated && slot != 0 && slot - this.placement.tableBase < this.image.tableSize;
  }

  /** Keeps `other` loaded for as long as this object is. */
  hold(other: SharedObject): void {
    if (other == this || !other.hasFile || this.lifetime.held.has(other.id)) return;
    this.lifetime.held.set(other.id, other);
    // An unloaded object's code may still be running and binding, but nothing would ever decrement the count.
    if (this.state != State.Unloaded) other.lifetime.holders++;
  }

  letGo(other: SharedObject): void {
    if (this.lifetime.held.delete(other.id)) other.lifetime.holders--;
  }
}

/** The lookup scope: which objects an object can bind to, and which can bind to it. */
export class Scope {
  loadOrder: u32 = 0;
  /** While it is global, its place among the global objects. It is never less than `loadOrder`. */
  globalOrder: u32 = 0;
  /** For a trimmed library, the list's `lastOrder` when it was bound. Its rest binds to nothing later. */
  horizon: u32 = 0;
  /** Its keys in `LinkMap.names`. */
  aliases: string[] = [];
  /**
   * How many loads have asked for RTLD_GLOBAL on it. A count lets a failed load undo only its own request.
   */
  globalRequests: i32 = 0;
  /** Whether it was opened with RTLD_WORLD, and with RTLD_GROUP. */
  seesWorld: bool = true;
  seesGroups: bool = true;
  bindsNow: bool = false;
  /** How many of its imports are waiting for a first call, not counting weak and deferred ones. */
  lazyImports: i32 = 0;
  /** The group of which it is the root. */
  group: Group | null = null;
  memberships: Registry<Membership> = new Registry<Membership>();

  /** The objects that were loaded for `image.needed`. A deferred one joins them once it is loaded. */
  dependencies: SharedObject[] = [];
  deferred: Deferred[] = [];
  deferredSymbols: Directory<Deferred> = new Directory<Deferred>();
  /** Null until the filtees have been searched for. */
  filtees: SharedObject[] | null = null;
}

/** What keeps an object loaded, and what is to happen when nothing does. */
export class Lifetime {
  /** While it is linking, initialising or finalising: the task and the thread that are at work on it. */
  task: i32 = 0;
  thread: i32 = 0;
  /** Its position in the order in which constructors ran. Objects are finalised from the highest down. */
  initOrder: u32 = 0;
  /** The objects that it keeps loaded: its dependencies, its filtees, and whatever it is bound to. */
  held: Registry<SharedObject> = new Registry<SharedObject>();
  /** How many objects have it in their `held`. */
  holders: i32 = 0;
  /** How many open handles it has, plus the loads under way that need it. */
  opens: i32 = 0;
  /** It is never unloaded, as with RTLD_NODELETE. */
  pinned: bool = false;
  /** The values of its open handles, by kind. */
  handles: StaticArray<u32> = new StaticArray<u32>(5);
  /** Once it is unloaded, how many threads may still be running its code. */
  threadsInside: i32 = 0;
  /** Its estimated cost to the host in bytes, if an untrusted guest asked for it. See search/cost.ts. */
  charge: u64 = 0;
  exitHandlers: ExitHandler[] = [];
  /**
   * The objects that have got an address in it from `dlsym` with a handle. They do not keep it loaded, but it
   * cannot be reloaded without them, since their addresses would go stale.
   */
  borrowers: Registry<SharedObject> = new Registry<SharedObject>();
  /** The id of the reload task that is replacing it, or 0. That task's new objects cannot bind to it. */
  replacer: i32 = 0;
}

/** A dependency that is loaded at the first call of one of its functions. */
export class Deferred {
  object: SharedObject | null = null;
  /** How many loads have found its file and not failed. While there is one, `dlinfo` cannot change `name`. */
  loads: i32 = 0;
  name: string;

  constructor(public originalName: string) {
    this.name = originalName;
  }
}

/** A registration with `atexit`. It is on its owner's list of handlers and on the process's. */
export class ExitHandler {
  older: ExitHandler | null = null;
  newer: ExitHandler | null = null;

  constructor(
    public owner: SharedObject,
    public slot: u32,
    public argument: u32,
  ) {}
}

/** One link-map list: a name space in which each file is loaded once. */
export class LinkMap {
  first: SharedObject | null = null;
  last: SharedObject | null = null;
  firstPublished: SharedObject | null = null;
  index: SymbolIndex = new SymbolIndex();
  globals: Registry<SharedObject> = new Registry<SharedObject>();
  /** Those of its objects that are trimmed libraries. */
  trimmed: Registry<SharedObject> = new Registry<SharedObject>();
  /** The objects by path, real path, soname, and the key of each search that led to them. */
  names: Directory<SharedObject> = new Directory<SharedObject>();
  /** The latest `loadOrder` or `globalOrder`. The two share a series, so that they can be compared. */
  lastOrder: u32 = HOST_ORDER;

  constructor(public id: i32) {}
}

/** An object that was opened, with its dependencies. It lasts as long as that root is loaded. */
export class Group {
  id: i32 = newId();
  members: Registry<Membership> = new Registry<Membership>();
  /** For RTLD_PARENT, the caller, to which members may bind. It is an id so that it keeps nothing alive. */
  parent: i32 = 0;
  lastRank: i32 = 0;

  constructor(public root: SharedObject) {}
}

export class Membership {
  constructor(
    public group: Group,
    public object: SharedObject,
    /** The object's place in the breadth-first order from the root. */
    public rank: i32,
  ) {}
}

/** The load order of the host's functions. On every list they come second, after the program. */
export const HOST_ORDER: u32 = 1;

export function ownerOf(symbol: LinkedSymbol): SharedObject {
  return changetype<SharedObject>(symbol.owner);
}

export function typeOf(symbol: LinkedSymbol): string {
  const owner = ownerOf(symbol);
  return (owner.source == Source.Host ? config.hostFunctionTypes : owner.image.types)[symbol.definition.type];
}

/** Every object from the time it joins a list until its memory is given back. */
export const objects = new Registry<SharedObject>();

export function enlist(object: SharedObject): void {
  objects.set(object.id, object);
  config.charged += object.lifetime.charge;
}

export function delist(object: SharedObject): void {
  if (objects.delete(object.id)) config.charged -= object.lifetime.charge;
}

let lastId = 0;

/** Objects, groups and tasks share one series of ids. None is used twice, so a stale id finds nothing. */
export function newId(): i32 {
  return ++lastId;
}
