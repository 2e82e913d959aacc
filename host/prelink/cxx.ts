// The part of the player for C++ and for `setjmp`.

import { cxx as exceptions } from "../providers/cxx.js";
import { setjmp } from "../providers/setjmp.js";
import { Instances } from "../runtime/instances.js";
import { badArgument } from "../support/checks.js";
import { matchCxxName, spellCxxName } from "../support/cxx-names.js";
import type { Part } from "./process.js";

/** A bare identifier is a C name. */
const SPELLED = /::|[(<]/;

export const cxx: Part = ({ space, calls, table, plan }) => {
  const instances = new Instances({}, plan.slots[1], table);
  return {
    ...exceptions({ space, instances, calls: { relay: calls.call } }),
    ...setjmp({ space, instances }),
    tag: (name, type) => instances.tag(name, type),
    mangled(name) {
      const matches = SPELLED.test(name) ? matchCxxName(name, Object.keys(plan.symbols)) : [];
      if (matches.length < 2) return matches[0];
      const lines = matches.map((each) => `${each} [${spellCxxName(each)}]`);
      throw badArgument([`${name} is ambiguous: use one of these names`, ...lines].join("\n  "));
    },
  };
};
