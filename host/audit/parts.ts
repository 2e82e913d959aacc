import type { AuditExports } from "../core/protocol.js";
import type { Thread } from "../runtime/thread.js";

export interface AuditedThread extends Thread {
  /** `core.enter`, for the exports of audit.wasm. */
  inAnnex<T>(work: (exports: AuditExports) => T): T;
}

/** A thread is made with its auditors, so they can be given it only later. */
export type Self = () => AuditedThread;
