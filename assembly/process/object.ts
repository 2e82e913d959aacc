import { Image, Layout } from "../format/image";
import { Definition } from "../format/symbols";
import { ExitHandler } from "../load/exit";
import { baseName, directoryOf } from "../search/paths";
import { Boxed, Directory, Registry } from "../support/collections";
import { Failure } from "../support/failure";
import { Writer } from "../support/writer";
import { Group, Membership } from "../symbols/group";
import { Range } from "./allocator";
import { Handle } from "./handles";
import { LinkMap } from "./link-map";
import { Slot } from "./table";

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

/** Who implements an object's functions. */
export enum Provider {
  Wasm,
  Host,
  Linker,
}

export class Deferred {
  object: SharedObject | null = null;
  /** The loads that have found its file and not failed. They put an end to exchanging it. */
  loads: i32 = 0;
  name: string;

  constructor(public originalName: string) {
    this.name = originalName;
  }
}

export class SharedObject {
  provider: Provider = Provider.Wasm;
  state: State = State.Found;
  /** While it is linking, initialising or finalising: the task and the thread that are at work on it. */
  task: i32 = 0;
  thread: i32 = 0;
  /** Why a found file cannot be loaded after all. */
  failure: Failure | null = null;
  /** The path of the object whose dependency it was first. */
  neededBy: string | null = null;
  isProgram: bool = false;
  /** In a threaded process, the file: a busy thread cannot be sent the compiled module. */
  bytes: Writer | null = null;

  next: SharedObject | null = null;
  previous: SharedObject | null = null;
  loadOrder: u32 = 0;
  initOrder: u32 = 0;
  /** The keys under which its list knows it. */
  aliases: string[] = [];

  /** How many loads have made it global. */
  globalVotes: i32 = 0;
  seesWorld: bool = true;
  seesGroups: bool = true;
  bindsNow: bool = false;
  /** Its imports that are waiting for a first call, weak and deferred ones apart. */
  lazyImports: i32 = 0;
  /** It is bound to a `Convention.ThreadWord`. */
  usesThreadWords: bool = false;
  /** The group of which it is the root. */
  group: Group | null = null;
  memberships: Registry<Membership> = new Registry<Membership>();

  dependencies: SharedObject[] = [];
  deferred: Deferred[] = [];
  deferredSymbols: Directory<Deferred> = new Directory<Deferred>();
  /** Null until they have been looked for. */
  filtees: SharedObject[] | null = null;

  /** What it keeps alive: its dependencies and filtees, and whatever it is bound to. */
  held: Registry<SharedObject> = new Registry<SharedObject>();
  holders: i32 = 0;
  /** Open handles, and loads under way, that have it as their root. */
  opens: i32 = 0;
  pinned: bool = false;
  handles: StaticArray<Handle | null> = new StaticArray<Handle | null>(4);
  /** Once it is unloaded, the threads that may still be inside it. */
  lingerers: i32 = 0;

  /** What its offsets are relative to: 0 for a fixed-address program. */
  memoryBase: u32 = 0;
  tableBase: u32 = 0;
  /** The first heap of a libc. */
  heap: Range | null = null;
  ownsHeap: bool = false;
  foreignPagesAtLoad: u32 = 0;
  isolatedPages: u32 = 0;
  tlsModule: u32 = 0;
  ranges: Range[] = [];
  /** By function index. */
  slots: Registry<Slot> = new Registry<Slot>();
  exitHandlers: ExitHandler[] = [];

  /** The address of its Link_map, and whether that is part of the list yet. */
  linkMap: u32 = 0;
  published: bool = false;
  publishedNext: SharedObject | null = null;
  publishedName: u32 = 0;
  dynamicSize: u32 = 0;
  programHeaders: u32 = 0;
  /** The addresses of the symbol entries that `dladdr` has published, by definition. */
  publishedSymbols: Registry<Boxed> = new Registry<Boxed>();

  constructor(
    public id: i32,
    public path: string,
    public realPath: string,
    public image: Image,
    public list: LinkMap,
  ) {
    for (let i = 0; i < image.definitions.length; i++)
      image.definitions.at(i).owner = changetype<usize>(this);
    for (let i = 0; i < image.needed.length; i++) {
      const symbols = image.needed[i].symbols;
      if (!symbols) continue;
      const deferred = new Deferred(image.needed[i].name);
      this.deferred.push(deferred);
      for (let j = 0; j < symbols.length; j++) {
        if (!this.deferredSymbols.has(symbols[j])) this.deferredSymbols.set(symbols[j], deferred);
      }
    }
  }

  get name(): string {
    return baseName(this.path);
  }

  get origin(): string {
    return directoryOf(this.realPath);
  }

  get global(): bool {
    return this.globalVotes > 0;
  }

  get isolated(): bool {
    return this.image.layout == Layout.Isolated;
  }

  /** The lowest address of its data. */
  get start(): u32 {
    return this.memoryBase + this.image.dataStart;
  }

  containsAddress(address: u32): bool {
    return (
      !this.isolated && this.provider == Provider.Wasm && address - this.start < max(this.image.memorySize, 1)
    );
  }

  containsSlot(slot: u32): bool {
    return !this.isolated && slot != 0 && slot - this.tableBase < this.image.tableSize;
  }

  hold(other: SharedObject): void {
    if (other == this || other.provider != Provider.Wasm || this.held.has(other.id)) return;
    this.held.set(other.id, other);
    // Code that runs on after its own unload can still bind, but nothing would take that count back.
    if (this.state != State.Unloaded) other.holders++;
  }

  letGo(other: SharedObject): void {
    if (this.held.delete(other.id)) other.holders--;
  }
}

export function ownerOf(definition: Definition): SharedObject {
  return changetype<SharedObject>(definition.owner);
}

export function typeOf(definition: Definition): string {
  return ownerOf(definition).image.types[definition.type];
}

/** Every object from the time it joins a list until its memory is given back. */
export const objects = new Registry<SharedObject>();

let lastId = 0;

/** Ids are never used twice, so a stale one finds nothing. Objects, groups and tasks draw on them. */
export function newId(): i32 {
  return ++lastId;
}
