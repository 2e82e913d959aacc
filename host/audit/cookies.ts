// What C auditors keep for one object. It lies in process memory, since they are given pointers into it:
//
//   the address of the Link_map │ the stage │ for each auditor, its cookie and the flags from its la_objopen

import type { Space } from "../runtime/space.js";
import type { AuditedThread } from "./parts.js";

/** What the auditors have been told of an object. */
export enum Stage {
  /** The record has only just been allocated. */
  Blank,
  Unheard,
  Open,
  Closed,
}

const [STAGE, HEADER, PER_AUDITOR] = [4, 8, 8];
/** The size of a `Link_map`, and the offset of its `l_name`. */
const [LINK_MAP_SIZE, NAME] = [24, 4];

const sizeFor = (auditors: number) => HEADER + PER_AUDITOR * auditors;

export class Cookies {
  /** Each cookie starts as the address of the link map. */
  private constructor(
    private readonly space: Space,
    private readonly address: number,
    auditors: number,
  ) {
    if (this.stage !== Stage.Blank) return;
    for (let index = 0; index < auditors; index++) space.store(this.at(index), this.linkMap);
    this.stage = Stage.Unheard;
  }

  /** The record lasts as long as the object. Null if the object has no link map. */
  static of({ core, space, inAnnex }: AuditedThread, object: number, auditors: number): Cookies | null {
    const address = inAnnex((exports) => {
      const found = exports.auditRecord(object, sizeFor(auditors));
      if (found === -1) throw core.failure();
      return found >>> 0;
    });
    return address ? new Cookies(space, address, auditors) : null;
  }

  static provisionalSize(auditors: number, name: Uint8Array): number {
    return sizeFor(auditors) + LINK_MAP_SIZE + name.length;
  }

  /** Makes a record in zeroed memory, with a link map of its own that has only a name. */
  static provisional(space: Space, address: number, auditors: number, name: Uint8Array): Cookies {
    const linkMap = address + sizeFor(auditors);
    space.store(address, linkMap);
    space.store(linkMap + NAME, linkMap + LINK_MAP_SIZE);
    space.bytes(linkMap + LINK_MAP_SIZE, name.length).set(name);
    return new Cookies(space, address, auditors);
  }

  get linkMap(): number {
    return this.space.load(this.address);
  }

  get stage(): Stage {
    return this.space.load(this.address + STAGE);
  }

  set stage(stage: Stage) {
    this.space.store(this.address + STAGE, stage);
  }

  /** The address of one auditor's cookie. */
  at(auditor: number): number {
    return this.address + sizeFor(auditor);
  }

  flags(auditor: number): number {
    return this.space.load(this.at(auditor) + 4);
  }

  setFlags(auditor: number, flags: number): void {
    this.space.store(this.at(auditor) + 4, flags);
  }
}
