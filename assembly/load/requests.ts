// Turns each kind of request into a load: its plan, its mode and the names that it starts from.

import {
  LM_ID_LDSO,
  LM_ID_NEWLM,
  RTLD_FIRST,
  RTLD_GLOBAL,
  RTLD_GROUP,
  RTLD_LAZY,
  RTLD_NODELETE,
  RTLD_NOLOAD,
  RTLD_NOW,
  RTLD_PARENT,
  RTLD_WORLD,
} from "../../abi/constants";
import { Code } from "../../abi/protocol";
import { isAuditorsList } from "../model/audit";
import { builtins, LIBDL } from "../model/builtins";
import { config } from "../model/config";
import { Handle } from "../model/handles";
import { appendToList, baseList, lists, newList } from "../model/link-map";
import { Deferred, HOST_ORDER, SharedObject } from "../model/object";
import { Author } from "../search/search";
import { fail } from "../support/failure";
import { decimal, hex } from "../support/text";
import { mainThread, Thread } from "../threads/thread";
import { Reload } from "./passes/reload";
import { Completion } from "./passes/rests";
import { DEFERRED, FILTEES, OPEN, PREFETCH, RELOAD, RESTS, START_UP } from "./plans";
import { When } from "./tasks/journal";
import { Load, Pass, Wanted } from "./tasks/load";

/** wasi-libc's header spells RTLD_LOCAL as 8. */
const WASI_LOCAL = 8;
/**
 * The bound on a guest's name, terminator included. The core keeps every name that an object was opened by.
 */
const PATH_MAX = 4096;
const KNOWN_MODES =
  RTLD_LAZY |
  RTLD_NOW |
  RTLD_NOLOAD |
  RTLD_GLOBAL |
  RTLD_PARENT |
  RTLD_GROUP |
  RTLD_WORLD |
  RTLD_NODELETE |
  RTLD_FIRST |
  WASI_LOCAL;

function refuseOpen(reason: string): Load | null {
  fail(Code.BadArgument, "dlopen: " + reason);
  return null;
}

/** Checks the arguments. `lmid` is negative for the caller's own list. */
export function newOpen(
  thread: Thread,
  caller: SharedObject,
  lmid: i32,
  name: string | null,
  mode: i32,
  author: Author,
): Load | null {
  if (mode & ~KNOWN_MODES) return refuseOpen("unknown bits in the mode " + hex(mode));
  if (!(mode & (RTLD_LAZY | RTLD_NOW))) {
    if (author == Author.Guest && !(mode & RTLD_NOLOAD))
      return refuseOpen("the mode needs RTLD_LAZY, RTLD_NOW or RTLD_NOLOAD");
    if (author == Author.Host && !(mode & RTLD_NOLOAD)) mode |= RTLD_NOW;
  }
  if (config.bindNow) mode |= RTLD_NOW;
  if (!(mode & (RTLD_GROUP | RTLD_WORLD))) mode |= RTLD_GROUP | RTLD_WORLD;
  if (name !== null && name.length == 0) return refuseOpen("the name is empty");
  // The host may pass a whole file as a data: URL.
  if (name !== null && author == Author.Guest && String.UTF8.byteLength(name) >= PATH_MAX)
    return refuseOpen("the name is longer than " + decimal(PATH_MAX - 1) + " bytes");
  if (lmid == LM_ID_NEWLM && (name === null || mode & RTLD_PARENT)) {
    return refuseOpen("LM_ID_NEWLM needs a name, and cannot go with RTLD_PARENT");
  }
  const list = lmid < 0 ? caller.list : lmid == LM_ID_NEWLM ? newList() : lists.get(lmid);
  // An object on an auditor's list would go unheard.
  if (!list || lmid == LM_ID_LDSO || (list != caller.list && isAuditorsList(list)))
    return refuseOpen(decimal(lmid) + " is not the id of a link-map list that can be loaded on");
  // `dlopen(NULL)` only returns a handle. It must not change how the program is bound.
  if (name === null) mode &= ~(RTLD_NOW | RTLD_GLOBAL);
  const load = new Load(thread, OPEN, caller, list, mode, name === null ? "the global objects" : name);
  load.wanted.push(new Wanted(name, author, author == Author.Guest ? caller.path : null));
  load.finder.loadedOnly = (mode & RTLD_NOLOAD) != 0;
  return load;
}

export function newStartUp(program: string | null): Load {
  const host = builtins().host;
  if (program === null) enrolBuiltin(host);
  enrolBuiltin(builtins().linker);
  const mode = (config.bindNow ? RTLD_NOW : RTLD_LAZY) | RTLD_GLOBAL | RTLD_GROUP | RTLD_WORLD;
  const load = new Load(
    mainThread(),
    START_UP,
    host,
    baseList,
    mode,
    program === null ? "the preloads" : program,
  );
  if (program !== null) {
    load.wanted.push(new Wanted(program, Author.Host, null));
    load.wanted[0].isProgram = true;
  }
  for (let i = 0; i < config.preloads.length; i++) {
    const name = config.preloads[i];
    if (name != LIBDL) load.wanted.push(new Wanted(name, Author.Host, "the preload list"));
  }
  return load;
}

function enrolBuiltin(object: SharedObject): void {
  appendToList(object);
  object.scope.loadOrder = HOST_ORDER;
}

/**
 * A load that a symbol lookup triggers. It takes its binding mode and RTLD_WORLD from `user`, the object that
 * needs it.
 */
function newOnDemand(thread: Thread, passes: StaticArray<Pass>, user: SharedObject, subject: string): Load {
  const mode =
    (user.scope.bindsNow ? RTLD_NOW : RTLD_LAZY) | RTLD_GROUP | (user.scope.seesWorld ? RTLD_WORLD : 0);
  const load = new Load(thread, passes, user, user.list, mode, subject);
  load.journal.keep(user);
  return load;
}

export function newDeferredLoad(thread: Thread, user: SharedObject, deferred: Deferred): Load {
  const load = newOnDemand(thread, DEFERRED, user, deferred.name);
  if (user.global) load.mode |= RTLD_GLOBAL;
  load.wanted.push(new Wanted(deferred.name, Author.Guest, user.path));
  load.wanted[0].deferred = deferred;
  return load;
}

export function newFilteeLoad(thread: Thread, filter: SharedObject): Load {
  const load = newOnDemand(thread, FILTEES, filter, "the filtees of " + filter.path);
  load.filters.push(filter);
  // Filtees that fail to load are not tried again, so an auxiliary filter then uses its own definitions.
  load.journal.note(When.Failed, load, (failed: Load): void => {
    if (failed.failure!.code != Code.WouldBlock) failed.caller.scope.filtees = [];
  });
  return load;
}

/** `complaint` is the failure of the lookup that passed over the libraries. */
export function newCompletion(
  thread: Thread,
  libraries: SharedObject[],
  complaint: string,
  lateCode: Code,
): Load {
  const load = new Completion(thread, RESTS, libraries[0], libraries[0].list, RTLD_LAZY, complaint);
  load.incomplete = libraries;
  load.lateCode = lateCode;
  for (let i = 0; i < libraries.length; i++) load.journal.keep(libraries[i]);
  return load;
}

export function newReload(thread: Thread, handle: Handle): Load {
  const old = handle.object;
  const mode = (old.scope.bindsNow ? RTLD_NOW : RTLD_LAZY) | RTLD_GROUP | RTLD_WORLD;
  const load = new Reload(thread, RELOAD, old, old.list, mode, old.path);
  load.handle = handle.value;
  return load;
}

/** With a null name, it fetches the requester's deferred dependencies and filtees. */
export function newPrefetch(thread: Thread, requester: SharedObject, name: string | null): Load {
  const load = new Load(thread, PREFETCH, requester, requester.list, 0, "");
  load.wanted.push(new Wanted(name, Author.Host, null));
  load.finder.compiles = false;
  return load;
}
