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
import { config } from "../process/config";
import { ALL_GLOBALS, FIRST_ONLY, openHandle } from "../process/handles";
import { LinkMap, lists, newList } from "../process/link-map";
import { Provider, SharedObject, State } from "../process/object";
import { Author } from "../search/search";
import { fail } from "../support/failure";
import { decimal, hex } from "../support/text";
import { Group } from "../symbols/group";
import { Thread } from "../threads/thread";
import { Load } from "./load";

/** wasi-libc's header spells RTLD_LOCAL as 8. */
const WASI_LOCAL = 8;
/** With its terminator. The core keeps the names that an object was opened by, so they need a bound. */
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

/** dlopen and dlmopen. */
export class Open extends Load {
  /** A group that was there before, and that this open has given a parent. */
  private adopted: Group | null = null;

  constructor(
    thread: Thread,
    list: LinkMap,
    mode: i32,
    private caller: SharedObject,
    private name: string | null,
    private author: Author,
  ) {
    super(thread, list, mode, name === null ? "the global objects" : name);
    this.finder.loadedOnly = (mode & RTLD_NOLOAD) != 0;
  }

  protected findRoots(): void {
    const name = this.name;
    const wantedBy = this.author == Author.Guest ? this.caller.path : null;
    const head = this.list.first;
    const root =
      name === null ? (head ? head : this.caller) : this.require(this.caller, name, this.author, wantedBy);
    if (root) this.roots.push(root);
  }

  protected join(): void {
    const root = this.roots[0];
    if (root.provider != Provider.Wasm) return;
    const group = this.groupOf(root, this.closure);
    if (!(this.mode & RTLD_PARENT) || group.parent) return;
    group.parent = this.caller.id;
    if (root.state != State.Linking) this.adopted = group;
  }

  protected onFailure(): void {
    const group = this.adopted;
    if (group) group.parent = 0;
  }

  protected onSuccess(): void {
    const root = this.roots[0];
    if (this.mode & RTLD_NODELETE) root.pinned = true;
    const kind = (this.mode & RTLD_FIRST ? FIRST_ONLY : 0) | (this.name === null ? ALL_GLOBALS : 0);
    this.result = openHandle(root, kind).value;
  }
}

function refuse(reason: string): Open | null {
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
): Open | null {
  if (mode & ~KNOWN_MODES) return refuse("unknown bits in the mode " + hex(mode));
  if (!(mode & (RTLD_LAZY | RTLD_NOW))) {
    if (author == Author.Guest && !(mode & RTLD_NOLOAD))
      return refuse("the mode needs RTLD_LAZY, RTLD_NOW or RTLD_NOLOAD");
    if (author == Author.Host && !(mode & RTLD_NOLOAD)) mode |= RTLD_NOW;
  }
  if (config.bindNow) mode |= RTLD_NOW;
  if (!(mode & (RTLD_GROUP | RTLD_WORLD))) mode |= RTLD_GROUP | RTLD_WORLD;
  if (name !== null && name.length == 0) return refuse("the name is empty");
  // The host may pass a whole file as a data: URL.
  if (name !== null && author == Author.Guest && String.UTF8.byteLength(name) >= PATH_MAX)
    return refuse("the name is longer than " + decimal(PATH_MAX - 1) + " bytes");
  if (lmid == LM_ID_NEWLM && (name === null || mode & RTLD_PARENT)) {
    return refuse("LM_ID_NEWLM needs a name, and cannot go with RTLD_PARENT");
  }
  const list = lmid < 0 ? caller.list : lmid == LM_ID_NEWLM ? newList() : lists.get(lmid);
  if (!list || lmid == LM_ID_LDSO)
    return refuse(decimal(lmid) + " is not the id of a link-map list that can be loaded on");
  // The program has been bound as it was asked to be; dlopen(NULL) only looks at it.
  if (name === null) mode &= ~(RTLD_NOW | RTLD_GLOBAL);
  return new Open(thread, list, mode, caller, name, author);
}
