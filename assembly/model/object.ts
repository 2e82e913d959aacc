// An object, and the lists and groups that it is in. They point to each other, so they share a file.

import { GUEST_KEY } from "../../abi/protocol";
import { Image, Layout } from "../format/image";
import { Definition } from "../format/symbols";
import { Directory, Registry } from "../support/collections";
import { Failure } from "../support/failure";
import { baseName, directoryOf } from "../support/paths";
import { Writer } from "../support/writer";
import { config } from "./config";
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
  /** Its load failed. It goes as soon as nothing refers to it. */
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
  source: Source = Source.File;
  state: State = State.Found;
  isProgram: bool = false;
  /** Why a found file cannot be loaded after all. */
  failure: Failure | null = null;
  /** In a threaded process, the file: a busy thread cannot be sent the compiled module. */
  bytes: Writer | null = null;

  next: SharedObject | null = null;
  previous: SharedObject | null = null;
  /** The next on the list as guests see it, which leaves out the objects of unfinished loads. */
  publishedNext: SharedObject | null = null;

  /** Its real path among the guest's files, if it has one. */
  guestPath: string | null = null;
  /** It was found there, so `path` is the guest's too. */
  isFoundByGuest: bool = false;

  /** The id of the first object that it has replaced through reloads, or its own. */
  lineage: i32 = 0;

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
    this.lineage = id;
    for (let i = 0; i < image.definitions.length; i++)
      image.definitions.at(i).owner = changetype<usize>(this);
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

  get name(): string {
    return baseName(this.path);
  }

  get origin(): string {
    return directoryOf(this.isOnHost ? this.realPath : this.realPath.substring(GUEST_KEY.length));
  }

  /** False for a file of `fs`, whose `origin` means nothing to the host. */
  get isOnHost(): bool {
    return !this.realPath.startsWith(GUEST_KEY);
  }

  /** Guests are told paths that they can open, where there are any. */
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

  containsAddress(address: u32): bool {
    return !this.isolated && this.hasFile && address - this.start < max(this.image.memorySize, 1);
  }

  containsSlot(slot: u32): bool {
    return !this.isolated && slot != 0 && slot - this.placement.tableBase < this.image.tableSize;
  }

  hold(other: SharedObject): void {
    if (other == this || !other.hasFile || this.lifetime.held.has(other.id)) return;
    this.lifetime.held.set(other.id, other);
    // Code that runs on after its own unload can still bind, but nothing would take that count back.
    if (this.state != State.Unloaded) other.lifetime.holders++;
  }

  letGo(other: SharedObject): void {
    if (this.lifetime.held.delete(other.id)) other.lifetime.holders--;
  }
}

/** Whom an object can see, and who can see it. */
export class Scope {
  loadOrder: u32 = 0;
  /** The keys under which its list knows it. */
  aliases: string[] = [];
  /** How many loads have asked for RTLD_GLOBAL on it. It is a count so that one that fails can take its own back. */
  globalRequests: i32 = 0;
  /** RTLD_WORLD and RTLD_GROUP. */
  seesWorld: bool = true;
  seesGroups: bool = true;
  bindsNow: bool = false;
  /** Its imports that are waiting for a first call, weak and deferred ones apart. */
  lazyImports: i32 = 0;
  /** The group of which it is the root. */
  group: Group | null = null;
  memberships: Registry<Membership> = new Registry<Membership>();

  dependencies: SharedObject[] = [];
  deferred: Deferred[] = [];
  deferredSymbols: Directory<Deferred> = new Directory<Deferred>();
  /** Null until they have been looked for. */
  filtees: SharedObject[] | null = null;
}

/** What keeps an object loaded, and what is to happen when nothing does. */
export class Lifetime {
  /** While it is linking, initialising or finalising: the task and the thread that are at work on it. */
  task: i32 = 0;
  thread: i32 = 0;
  /** When its constructors ran. Objects are finalised from the highest down. */
  initOrder: u32 = 0;
  /** What it keeps alive: its dependencies and filtees, and whatever it is bound to. */
  held: Registry<SharedObject> = new Registry<SharedObject>();
  holders: i32 = 0;
  /** Its open handles, and the loads under way that need it. */
  opens: i32 = 0;
  /** It is never unloaded, as with RTLD_NODELETE. */
  pinned: bool = false;
  /** The values of its open handles, by kind. */
  handles: StaticArray<u32> = new StaticArray<u32>(4);
  /** Once it is unloaded, how many threads may still be running its code. */
  threadsInside: i32 = 0;
  /** What it costs the host, if a confined guest named it. */
  charge: u64 = 0;
  exitHandlers: ExitHandler[] = [];
  /** The guests that have taken its addresses through a handle. They do not keep it, but they rule out a reload. */
  borrowers: Registry<SharedObject> = new Registry<SharedObject>();
  /** The reload that is replacing it, whose own objects cannot see it. */
  replacer: i32 = 0;
}

/** A dependency that is loaded at the first call of one of its functions. */
export class Deferred {
  object: SharedObject | null = null;
  /** The loads that have found its file and not failed. They put an end to exchanging it. */
  loads: i32 = 0;
  name: string;

  constructor(public originalName: string) {
    this.name = originalName;
  }
}

/** A registration with `atexit`. It is on its owner's list and on that of the process. */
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
  /** By path, real path, soname and the key of each search that led to the object. */
  names: Directory<SharedObject> = new Directory<SharedObject>();
  lastOrder: u32 = HOST_ORDER;

  constructor(public id: i32) {}
}

/** An object that was opened, with its dependencies. It lasts as long as that root is loaded. */
export class Group {
  id: i32 = newId();
  members: Registry<Membership> = new Registry<Membership>();
  /** RTLD_PARENT: the caller, to which members may bind. It is an id, so that it keeps nothing alive. */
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

/** The program ranks first and the host's functions second, on every list. */
export const HOST_ORDER: u32 = 1;

export function ownerOf(definition: Definition): SharedObject {
  return changetype<SharedObject>(definition.owner);
}

export function typeOf(definition: Definition): string {
  return ownerOf(definition).image.types[definition.type];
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

/** Ids are never used twice, so a stale one finds nothing. Objects, groups and tasks draw on them. */
export function newId(): i32 {
  return ++lastId;
}
