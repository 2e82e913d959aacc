// What the core keeps for auditors. It says when they are to be asked, and the host asks them: see host/audit/.

import { LM_ID_LDSO } from "../../abi/constants";
import { LinkMap } from "./object";

class Auditing {
  /** Auditors hear of objects and bindings. */
  isOn: bool = false;
  /** They hear of searches too. */
  hearsSearches: bool = false;
  /** LD_AUDIT names auditors, which have not been loaded yet. */
  isWaiting: bool = false;
  /** The ids of those auditors' objects. */
  auditors: i32[] = [];
  /** Auditors are loaded before anything else, so their link-map lists have the ids up to this one. */
  lastList: i32 = 0;
}

export const auditing = new Auditing();

export function isAuditorsList(list: LinkMap): bool {
  return list.id > LM_ID_LDSO && list.id <= auditing.lastList;
}
