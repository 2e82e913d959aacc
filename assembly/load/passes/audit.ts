// The passes in which a load stops for the auditors.

import { AuditPoint } from "../../../abi/protocol";
import { auditing } from "../../model/audit";
import { builtins } from "../../model/builtins";
import { Load, Then } from "../tasks/load";
import { layOut } from "./start-up";

/**
 * Has the host load the auditors of LD_AUDIT, before the first search that they are to hear. They need memory,
 * whose layout depends on the program, so the program's own file is read first.
 */
export function loadAuditors(load: Load): Then {
  if (!auditing.isWaiting) return Then.Next;
  const hasProgram = load.wanted.length > 0 && load.wanted[0].isProgram;
  // If the program cannot be had, `gather` says why.
  if (hasProgram && !load.finder.findProgram(load.subject).object)
    return load.finder.hasRequest ? Then.Again : Then.Next;
  if (layOut(load) == Then.Stop) return Then.Stop;
  load.thread.tellAuditors(AuditPoint.Start, [builtins().host, builtins().linker]);
  return Then.AuditAndNext;
}

/** The new objects have their addresses and their bindings, and none of their code has run. */
export function audit(load: Load): Then {
  return load.thread.tellAuditors(AuditPoint.Open, load.created) ? Then.AuditAndNext : Then.Next;
}
