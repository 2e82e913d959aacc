// The passes that only dlopen has.

import { RTLD_FIRST, RTLD_NODELETE, RTLD_PARENT } from "../../../abi/constants";
import { ALL_GLOBALS, FIRST_ONLY, openHandle } from "../../model/handles";
import { Group, State } from "../../model/object";
import { Author } from "../../search/search";
import { When } from "../tasks/journal";
import { Load, Then } from "../tasks/load";

/** RTLD_PARENT lets the group bind to the caller. The first open that asks for it decides who that is. */
export function adoptParent(load: Load): Then {
  const group = load.roots[0].scope.group;
  if (!(load.mode & RTLD_PARENT) || !group || group.parent) return Then.Next;
  group.parent = load.caller.id;
  // A root that was loaded before outlives a failure, so its group must forget the parent. A new root's
  // destructors may still need the parent, and its group is unloaded with it.
  if (load.roots[0].state != State.Linking) {
    load.journal.note<Group>(When.Failed, group, (adopted: Group): void => {
      adopted.parent = 0;
    });
  }
  return Then.Next;
}

export function issueHandle(load: Load): Then {
  const root = load.roots[0];
  if (load.mode & RTLD_NODELETE) root.lifetime.pinned = true;
  const kind = (load.mode & RTLD_FIRST ? FIRST_ONLY : 0) | (load.wanted[0].name === null ? ALL_GLOBALS : 0);
  load.result = openHandle(root, kind, load.wanted[0].author == Author.Host).value;
  return Then.Next;
}
