import { layoutOf, prototypeOf } from "../../ffi/layout.js";
import type { Layout, Prototype } from "../../ffi/shapes.js";
import type { MemberType, Signature, ValueType } from "../../ffi/types.js";

/** Asks the runtime how it lays types out. A type that many others hold is worked out only once. */
export class Layouts {
  readonly #seen = new Map<MemberType, Layout>();

  of(type: ValueType): Layout {
    return layoutOf(type, "the type", 0, this.#seen);
  }

  /** Throws for what the runtime cannot pass, such as an opaque struct by value. */
  prototypeOf(signature: Signature): Prototype {
    return prototypeOf(signature, "the function", 0, this.#seen);
  }
}
