// Finds the wasm function for a name.

import { RTLD_DEFAULT } from "../../abi/constants.js";
import { HOST_CALLER } from "../../abi/protocol.js";
import { FoundSymbol } from "../core/protocol.js";
import type { Instance, WasmFunction } from "../runtime/instance.js";
import { readScript, Script, type ScriptData } from "../runtime/script.js";
import { expectText } from "../support/checks.js";
import { DlError } from "../support/errors.js";
import type { Steps } from "../support/steps.js";
import { spell } from "../wasm/signature.js";
import { ownFunction } from "./heap.js";
import type { CallParts } from "./parts.js";
import type { Prototype } from "./shapes.js";

/** The core's answer to the lookup of one symbol. */
export interface Answer extends FoundSymbol {
  script: ScriptData;
  hadInstance: boolean;
  /** What auditors have made of it. */
  route?: string;
}

export interface Search {
  thread: CallParts;
  caller: number;
  handle: number;
  canWait: boolean;
  /**
   * If `replays` is set, these are used instead of asking the core. Otherwise the core's answers are added
   * here.
   */
  answers: Answer[];
  replays: boolean;
}

export interface Definition {
  target: WasmFunction;
  lineage: number;
  instance: Instance | null;
  owner: Pick<Instance, "live" | "path">;
}

/** A search of the default scope, by a caller that cannot wait. */
export function searchNow(thread: CallParts): Search {
  return { thread, caller: HOST_CALLER, handle: RTLD_DEFAULT, canWait: false, answers: [], replays: false };
}

function ask({ thread, caller, handle, canWait }: Search, name: string): Steps<Answer | DlError> {
  const { core } = thread;
  return thread.lookups.ask<Answer>(canWait, (exports, mayLoad) => {
    const symbol = exports.lookUp(thread.id, caller, handle, core.string(name), mayLoad);
    if (symbol < 0) return symbol;
    const found = core.read(FoundSymbol, exports.describeSymbol(thread.id, symbol));
    return {
      ...found,
      script: readScript(core, thread.id),
      hadInstance: thread.instances.byId.has(found.object),
    };
  });
}

export function* find(search: Search, name: string, wanted: string): Steps<Definition | DlError> {
  const { thread, answers, replays } = search;
  const answer = replays ? answers.shift() : yield* ask(search, name);
  if (answer instanceof DlError) return answer;
  if (!answer || (answer.hadInstance && !thread.instances.byId.has(answer.object)))
    return {
      target() {},
      lineage: answer?.lineage ?? 0,
      instance: null,
      owner: { live: false, path: answer?.path ?? "" },
    };
  if (!replays) answers.push(answer);
  const { object, lineage, path, type } = answer;
  const script = new Script(thread.core, thread.id, answer.script);
  if (type !== wanted && !type?.startsWith("?")) {
    const actual = type === null ? "data" : spell(type);
    return new DlError(
      "MISMATCH",
      `mismatched symbol ${name}: the signature says ${spell(wanted)}, but ${path} defines ${actual}`,
    );
  }
  const route = answer.route ?? thread.auditors?.route(search, name, wanted);
  if (route instanceof DlError) return route;
  answer.route = route;
  const instance = thread.instances.byId.get(object) ?? null;
  const target = thread.supplier.take({ script, importer: null }) as WasmFunction;
  return {
    target: route ? (thread.auditors?.detour(route, target) as WasmFunction) : target,
    lineage,
    instance,
    owner: instance ?? { live: true, path },
  };
}

/**
 * Finds the function that frees a result: the defining object's own export, or else the definition that a
 * call from that object would bind to.
 */
export function* freeFor(
  search: Search,
  definer: Instance | null,
  { name: of, signature: { free: name } }: Prototype,
): Steps<((address: number) => void) | null> {
  if (name === undefined) return null;
  const { thread } = search;
  const own = definer && ownFunction(thread, definer, expectText(name, `${of}: free`), ["i>", "i>i"]);
  if (own) return own;
  // Another object's function would free the address in another memory.
  if (definer?.space)
    throw new DlError("UNRESOLVED", `${of}: free: ${definer.path} exports no function ${name}(address)`);
  const found = yield* find(
    { ...search, caller: definer?.id ?? HOST_CALLER, handle: RTLD_DEFAULT },
    name,
    "i>",
  );
  if (found instanceof DlError) throw new DlError(found.code, `${of}: free: ${found.message}`);
  return (address) => found.owner.live && thread.calls.call(found.target, [address]);
}
