// Gives the facts of a process. It changes nothing, and the same process always gives the same facts.

import { LM_ID_LDSO } from "../../abi/constants";
import { vectors } from "../inspect/arguments";
import { changes } from "../inspect/publish";
import { builtins } from "../model/builtins";
import { config } from "../model/config";
import { exitHandlers } from "../model/exit-handlers";
import { handles, lastHandleValue } from "../model/handles";
import { lastList, lists } from "../model/link-map";
import { Binding } from "../model/links";
import { ExitHandler, objects, ownerOf, SharedObject, State } from "../model/object";
import { Range } from "../model/placement";
import { isSearchedLast } from "../model/prelinked";
import { processMemory } from "../space/memory";
import { processTable } from "../space/table";
import { append, Boxed, Registry } from "../support/collections";
import { committed, mainThread } from "../threads/thread";
import { givenVariables } from "./environment";
import {
  BUILT_IN_OBJECTS,
  CallbackFacts,
  DeferredFacts,
  ExitHandlerFacts,
  GONE,
  GroupFacts,
  HandleFacts,
  HostFunctionFacts,
  ListFacts,
  Meaning,
  MemoryFacts,
  NONE,
  ObjectFacts,
  PackedName,
  PlacementFacts,
  ProcessFacts,
  RenamedImport,
  ScopeFacts,
  SearchFacts,
  SlotFacts,
  SourceFacts,
  Span,
  SymbolEntry,
  TableFacts,
  ThreadFacts,
  VectorFacts,
} from "./records";
import { Requesters, startOfPlaces } from "./searches";
import { ascending } from "./spans";

/** The objects, in the order of `ProcessFacts.objects`. */
export function objectsInOrder(): SharedObject[] {
  const ordered = [builtins().host, builtins().linker, builtins().fallbacks];
  const all = objects.values();
  for (let i = 0; i < all.length; i++) if (all[i].hasFile) ordered.push(all[i]);
  return ordered;
}

function spansOf(ranges: Range[]): Span[] {
  const spans: Span[] = [];
  for (let i = 0; i < ranges.length; i++) spans.push({ start: ranges[i].start, size: ranges[i].size });
  return spans;
}

/** Every object must be ready, and there must be no task and no thread but the first. */
export class Describer {
  private all: SharedObject[] = objectsInOrder();
  /** The indices of objects and of groups, by id. */
  private indices: Registry<Boxed> = new Registry<Boxed>();
  private requesters: Requesters = new Requesters();
  /** The host functions that something is bound to, by index. */
  private hosted: Registry<HostFunctionFacts> = new Registry<HostFunctionFacts>();

  describe(): ProcessFacts {
    const all = this.all;
    for (let i = 0; i < all.length; i++) {
      this.indices.set(all[i].id, new Boxed(i));
      this.requesters.add(all[i], i);
    }
    const groups = this.groups();
    const described: ObjectFacts[] = [];
    for (let i = 0; i < all.length; i++) described.push(this.object(all[i]));
    const table = this.table();
    const handlers: ExitHandler[] = [];
    for (let handler = exitHandlers.newest; handler; handler = handler!.older) handlers.push(handler);
    return {
      objects: described,
      instantiated: this.indicesOf(committed.values()),
      initialised: this.initialised(),
      lists: describeLists(),
      lastList: lastList(),
      groups,
      handles: this.handles(),
      lastHandle: lastHandleValue(),
      exitHandlers: this.handlers(handlers.reverse()),
      quickExitHandlers: this.handlers(exitHandlers.quick),
      hostFunctions: this.hosted.values(),
      memory: describeMemory(),
      table,
      thread: describeThread(),
      vectors: describeVectors(),
      adds: changes.adds,
      subs: changes.subs,
      signal: config.signal,
      hasRun: <u32>config.hasRun,
      entersAtMain: <u32>config.entersAtMain,
    };
  }

  private indexOf(id: i32): i32 {
    const index = this.indices.get(id);
    return index ? index.value : GONE;
  }

  /** Objects that have been unloaded are left out. */
  private indicesOf(some: SharedObject[]): i32[] {
    const indices: i32[] = [];
    for (let i = 0; i < some.length; i++)
      if (some[i].state != State.Unloaded) indices.push(this.indexOf(some[i].id));
    return indices;
  }

  private initialised(): i32[] {
    const keys: u64[] = [];
    for (let i = BUILT_IN_OBJECTS; i < this.all.length; i++)
      keys.push(((<u64>this.all[i].lifetime.initOrder) << 32) | i);
    const sorted = ascending(keys);
    const indices: i32[] = [];
    for (let i = 0; i < sorted.length; i++) indices.push(<i32>sorted[i]);
    return indices;
  }

  private groups(): GroupFacts[] {
    const groups: GroupFacts[] = [];
    for (let i = 0; i < this.all.length; i++) {
      const group = this.all[i].scope.group;
      if (!group) continue;
      const memberships = group.members.values();
      const members: i32[] = [];
      for (let j = 0; j < memberships.length; j++) members.push(this.indexOf(memberships[j].object.id));
      this.indices.set(group.id, new Boxed(groups.length));
      const parent = group.parent ? this.indexOf(group.parent) : NONE;
      groups.push({ members, parent, isPrelinked: <u32>isSearchedLast(group) });
    }
    return groups;
  }

  private object(object: SharedObject): ObjectFacts {
    const imports: i32[] = [];
    const renamed: RenamedImport[] = [];
    for (let index = 0; index < object.links.length; index++) {
      const link = object.links.at(index);
      const target = link.target;
      imports.push(target ? this.indexOf(ownerOf(target).id) : meaningOf(link.binding));
      if (!target) continue;
      const definition = target.definition;
      if (ownerOf(target) == builtins().host) this.noteHosted(definition.index);
      if (!definition.equals(object.image.references.at(index)))
        renamed.push({ index, name: definition.text });
    }
    return {
      list: object.list.id,
      source: this.source(object),
      scope: this.scope(object),
      placement: describePlacement(object),
      imports,
      renamed,
      isPinned: <u32>object.lifetime.pinned,
      holds: this.indicesOf(object.lifetime.held.values()),
      borrowers: this.indicesOf(object.lifetime.borrowers.values()),
    };
  }

  private noteHosted(index: i32): void {
    this.hosted.set(index, { name: config.hostFunctions[index], type: config.hostFunctionTypes[index] });
  }

  private source(object: SharedObject): SourceFacts {
    const names: string[] = [];
    const searches: SearchFacts[] = [];
    const aliases = object.scope.aliases;
    for (let i = 0; i < aliases.length; i++) {
      const key = aliases[i];
      if (object.list.names.get(key) != object) continue;
      if (startOfPlaces(key) < 0) names.push(key);
      else {
        const search = this.requesters.describe(key);
        if (search) searches.push(search);
      }
    }
    const packed: PackedName[] = [];
    const pack = object.packed;
    const keys = pack ? pack.keys() : ([] as string[]);
    for (let i = 0; i < keys.length; i++) packed.push({ name: keys[i], path: pack!.get(keys[i])! });
    const guestPath = object.guestPath;
    return {
      name: object.name,
      path: object.path,
      realPath: object.hasFile ? object.realPath : "",
      guestPath: guestPath === null ? "" : guestPath,
      isFoundByGuest: <u32>object.isFoundByGuest,
      isProgram: <u32>object.isProgram,
      isCharged: <u32>(object.lifetime.charge != 0),
      names,
      searches,
      isFromPack: <u32>(pack !== null),
      packed,
    };
  }

  private scope(object: SharedObject): ScopeFacts {
    const scope = object.scope;
    const groups: i32[] = [];
    const memberships = scope.memberships.values();
    for (let i = 0; i < memberships.length; i++) groups.push(this.indexOf(memberships[i].group.id));
    const deferred: DeferredFacts[] = [];
    for (let i = 0; i < scope.deferred.length; i++) {
      const loaded = scope.deferred[i].object;
      deferred.push({ name: scope.deferred[i].name, object: loaded ? this.indexOf(loaded.id) : NONE });
    }
    const filtees = scope.filtees;
    return {
      loadOrder: scope.loadOrder,
      globalOrder: scope.globalOrder,
      horizon: scope.horizon,
      rest: object.rest ? this.indexOf(object.rest!.id) : NONE,
      isGlobal: <u32>object.global,
      seesWorld: <u32>scope.seesWorld,
      seesGroups: <u32>scope.seesGroups,
      bindsNow: <u32>scope.bindsNow,
      groups,
      dependencies: this.indicesOf(scope.dependencies),
      deferred,
      hasFiltees: <u32>(filtees !== null),
      filtees: this.indicesOf(filtees ? filtees : ([] as SharedObject[])),
    };
  }

  private handles(): HandleFacts[] {
    const described: HandleFacts[] = [];
    const all = handles.values();
    for (let i = 0; i < all.length; i++) {
      const handle = all[i];
      described.push({
        value: handle.value,
        object: this.indexOf(handle.object.id),
        kind: handle.kind,
        hostOpens: handle.host.any ? handle.host.count : -1,
        guestOpens: handle.guests.any ? handle.guests.count : -1,
      });
    }
    return described;
  }

  private handlers(handlers: ExitHandler[]): ExitHandlerFacts[] {
    const described: ExitHandlerFacts[] = [];
    for (let i = 0; i < handlers.length; i++) {
      const each = handlers[i];
      if (each.owner.state != State.Unloaded)
        described.push({ object: this.indexOf(each.owner.id), slot: each.slot, argument: each.argument });
    }
    return described;
  }

  private table(): TableFacts {
    const slots: SlotFacts[] = [];
    const callbacks: CallbackFacts[] = [];
    const all = processTable.slots.values();
    for (let i = 0; i < all.length; i++) {
      const slot = all[i];
      const symbol = slot.symbol;
      if (slot.serial) callbacks.push({ slot: slot.index, type: slot.callbackType, isDisposed: 0 });
      // A heap slot belongs to its libc, and not to the function in it.
      if (!symbol || ownerOf(symbol).placement.slots.get(symbol.definition.index) != slot) continue;
      if (ownerOf(symbol) == builtins().host) this.noteHosted(symbol.definition.index);
      slots.push({
        slot: slot.index,
        object: this.indexOf(ownerOf(symbol).id),
        name: symbol.definition.text,
      });
    }
    const retired = processTable.retired;
    for (let i = 0; i < retired.length; i++)
      callbacks.push({ slot: retired[i].index, type: retired[i].callbackType, isDisposed: 1 });
    return {
      size: processTable.size,
      limit: config.tableLimit,
      foreignSlots: processTable.foreignSlots,
      free: spansOf(processTable.allocator.free),
      slots,
      callbacks,
    };
  }
}

function meaningOf(binding: Binding): i32 {
  if (binding == Binding.Lazy) return Meaning.Lazy;
  if (binding == Binding.Null) return Meaning.Null;
  return binding == Binding.HostValue ? Meaning.HostValue : Meaning.Supplied;
}

function describePlacement(object: SharedObject): PlacementFacts {
  const placement = object.placement;
  const entry = object.entry;
  const instance = mainThread().instances.get(object.id);
  const heaps: Range[] = [];
  if (placement.heap) heaps.push(placement.heap!);
  append(heaps, placement.laterHeaps);
  const symbolEntries: SymbolEntry[] = [];
  for (let i = 0; entry.symbols.size && i < object.image.definitions.length; i++) {
    const definition = object.image.definitions.at(i);
    const address = entry.symbols.get(<u32>changetype<usize>(definition));
    if (address) symbolEntries.push({ name: definition.text, address: address.value });
  }
  const heapSlot = placement.heapSlot;
  return {
    memoryBase: placement.memoryBase,
    tableBase: placement.tableBase,
    ranges: spansOf(placement.ranges),
    instanceRanges: spansOf(instance ? instance.ranges : ([] as Range[])),
    heaps: spansOf(heaps),
    heapBreak: placement.heapBreak,
    heapSlot: heapSlot ? heapSlot.index : 0,
    foreignPagesAtLoad: placement.foreignPagesAtLoad,
    tlsModule: placement.tlsModule,
    tlsBlock: instance ? instance.tlsBlock : 0,
    linkMap: entry.address,
    shownName: entry.name,
    programHeaders: entry.programHeaders,
    symbolEntries,
  };
}

function describeLists(): ListFacts[] {
  const described: ListFacts[] = [];
  const all = lists.values();
  for (let i = 0; i < all.length; i++)
    if (all[i].id != LM_ID_LDSO) described.push({ id: all[i].id, lastOrder: all[i].lastOrder });
  return described;
}

function describeMemory(): MemoryFacts {
  return {
    ownPages: processMemory.ownPages,
    ownEnd: processMemory.ownEnd,
    foreign: spansOf(processMemory.foreign),
    free: spansOf(processMemory.allocator.free),
    lent: spansOf(processMemory.lent.values()),
    isSealed: <u32>processMemory.sealed,
    usesMalloc: <u32>(processMemory.mallocObject != 0),
  };
}

function describeThread(): ThreadFacts {
  const thread = mainThread();
  return {
    stackLow: thread.stackLow,
    stackHigh: thread.stackHigh,
    words: thread.words,
    ranges: spansOf(thread.ranges),
    errorText: spansOf(thread.errorText),
  };
}

function describeVectors(): VectorFacts {
  const environment = givenVariables();
  return {
    args: vectors.argv ? config.args : ([] as string[]),
    environment,
    argv: vectors.argv,
    envp: environment.length == config.environment.length ? vectors.envp : 0,
    auxv: vectors.auxv,
    ranges: spansOf(vectors.ranges),
  };
}
