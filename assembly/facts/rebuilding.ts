import { Code } from "../../abi/protocol";
import { UnmetImport } from "../boundary/answers";
import { SharedObject } from "../model/object";
import { Directory } from "../support/collections";
import { fail } from "../support/failure";
import { show } from "../support/text";
import { BUILT_IN_OBJECTS, HostFunctionFacts, ProcessFacts } from "./records";

/** No count or order may be so large that adding to it could overflow. */
export const LARGEST_COUNT: u32 = 1 << 30;

/** Records that a part of the facts cannot be true, and gives false. */
export function damaged(part: string, object: SharedObject | null = null): bool {
  return fail(Code.BadObject, "it is damaged: bad " + part + (object ? " of " + show(object.path) : ""));
}

/** The context of the steps that rebuild a process's records. The facts are as untrusted as an object. */
export class Rebuilding {
  /** What the objects were bound to, and this process lacks. */
  unmet: UnmetImport[] = [];
  /** `facts.hostFunctions`, by name. */
  hosted: Directory<HostFunctionFacts> = new Directory<HostFunctionFacts>();

  constructor(
    public facts: ProcessFacts,
    /** In the order of `facts.objects`. */
    public objects: SharedObject[],
  ) {}

  objectAt(index: i32): SharedObject | null {
    return <u32>index < <u32>this.objects.length ? this.objects[index] : null;
  }

  /** Null unless each index is that of an object from `least` on. */
  objectsAt(indices: i32[], least: i32 = BUILT_IN_OBJECTS): SharedObject[] | null {
    const found: SharedObject[] = [];
    for (let i = 0; i < indices.length; i++) {
      const object = this.objectAt(indices[i]);
      if (!object || indices[i] < least) return null;
      found.push(object);
    }
    return found;
  }
}
