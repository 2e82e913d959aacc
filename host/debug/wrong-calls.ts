// C lets a program call a function through a pointer of another type, but wasm traps. The engine's message
// names neither the function nor the types, so this provider adds them.

import type { ProviderFactory } from "../providers/provider.js";
import type { Instance, WasmFunction } from "../runtime/instance.js";
import type { Thread } from "../runtime/thread.js";
import { demangle } from "../support/demangle.js";
import { printable } from "../support/errors.js";
import { baseName } from "../support/file-names.js";
import { Kind, Op } from "../wasm/codes.js";
import { WasmFile } from "../wasm/file.js";
import { Decoder } from "../wasm/instructions.js";
import { spell } from "../wasm/signature.js";
import { operandAt } from "./callee.js";
import { orNull } from "./damage.js";
import { functionAt, isNamedIn, offsetIn, type Site, type Suspect, siteOf, suspectsOf } from "./sites.js";

type Parts = Pick<Thread, "instances" | "modules" | "calls" | "space">;

/** The engines' messages, as they are until a cause is added after a colon. */
const WRONG_TYPE = /^[^:]*signature[^:]*$/;
/** Where a direct call does not fit the definition, LLD links it to a function of this name, which traps. */
const MISFIT = "signature_mismatch:";

export const wrongCalls: ProviderFactory = (thread) => ({
  explain(error) {
    if (!(error instanceof WebAssembly.RuntimeError)) return undefined;
    const site = (error.stack ?? "").split("\n").map(siteOf).find(Boolean);
    const isMisfit = site?.text.includes(MISFIT) && !error.message.includes(":");
    if (!site || !(isMisfit || WRONG_TYPE.test(error.message))) return undefined;
    const causes = new Set(causesOf(thread, site, error));
    // Copies of one object look alike in a trace. If they give different answers, none is certain.
    if (causes.size === 1) error.message += `: ${printable([...causes][0])}`;
    return undefined;
  },
});

function* causesOf(thread: Parts, site: Site, error: Error): Generator<string> {
  for (const instance of thread.instances.byId.values())
    for (const suspect of suspectsOf(instance, thread.modules.sources)) {
      const cause = isNamedIn(suspect, site) && orNull(() => causeIn(thread, instance, suspect, site, error));
      if (cause) yield cause;
    }
}

function causeIn(
  thread: Parts,
  instance: Instance,
  suspect: Suspect,
  site: Site,
  error: Error,
): string | null {
  const [file, offset] = [new WasmFile(suspect.bytes), offsetIn(suspect, site)];
  const caller = offset === null ? null : functionAt(file, offset);
  if (offset === null || caller === null) return null;
  if (file.nameOf(caller)?.startsWith(MISFIT)) return describeMisfit(file, caller);
  const call = new Decoder(file.bytes, offset);
  const [op, [type, table]] = [call.next(), call.operands];
  const wanted = file.types[type]?.signature;
  if ((op !== Op.CallIndirect && op !== Op.ReturnCallIndirect) || !wanted) return null;

  // Only the process's table can be read. An ordinary module calls through its own.
  const body = file.bodies[caller - file.imported(Kind.Function).length];
  const slot =
    table === 0 && !instance.space ? operandAt(file, body, offset, sceneOf(thread, instance, error)) : null;
  const start = `${nameIn(instance, caller)} calls a function pointer as ${spell(wanted)}`;
  if (slot === 0) return `${start}, but it is null`;
  const callee = slot === null ? null : calleeAt(thread, slot);
  if (!callee || callee.signature === wanted) return `${start}, but it leads to no function of that type`;
  return `${start}, but it leads to ${callee.name}, which is ${spell(callee.signature)}`;
}

function sceneOf({ calls, space }: Parts, { makings }: Instance, error: Error) {
  const size = space.memory.buffer.byteLength;
  return {
    imports: makings.imports,
    stackPointer: calls.stacks.pointer,
    frame: calls.traps.get(error) ?? -1,
    load: (address: number) => (address + 4 <= size ? space.load(address) : null),
  };
}

function describeMisfit(file: WasmFile, stub: number): string {
  const name = (file.nameOf(stub) as string).slice(MISFIT.length);
  const [real] = [...file.functionNames()].find(([, each]) => each.name() === name) ?? [];
  const defined = real === undefined ? null : file.signatureOf(real);
  const start = `${demangle(name)} is called as ${spell(file.signatureOf(stub) ?? ">")}`;
  return `${start}, but is defined ${defined ? `as ${spell(defined)}` : "with another type"}`;
}

function calleeAt({ instances }: Parts, slot: number): { name: string; signature: string } | null {
  const target = instances.find(slot);
  if (!target) return null;
  // A wasm function's name is its index in the module that defines it.
  const index = Number(target.name);
  const all = [...instances.byId.values()].filter(({ code }) => code);
  const owns = ({ makings: { firstSlot, slots, imports } }: Instance) =>
    slot >= firstSlot && slot < firstSlot + slots && !imports.includes(target);
  const owner = all.find((each) => isExportOf(each, index, target)) ?? all.find(owns);
  const signature = owner && fileOf(owner).signatureOf(index);
  return owner && signature ? { name: nameIn(owner, index), signature } : null;
}

/** The file as it was loaded, which still has the names of its exports. */
const fileOf = ({ code }: Instance) => new WasmFile(code?.file ?? new Uint8Array());

const exportedFunctions = (file: WasmFile) => file.exports.filter(({ kind }) => kind === Kind.Function);

function isExportOf(instance: Instance, index: number, target: WasmFunction): boolean {
  const ordinal = exportedFunctions(fileOf(instance)).findIndex((each) => each.index === index);
  return ordinal >= 0 && instance.function(ordinal) === target;
}

/** Such as "compare in libsort.so". */
function nameIn(instance: Instance, index: number): string {
  const file = fileOf(instance);
  const name = file.nameOf(index) ?? exportedFunctions(file).find((each) => each.index === index)?.name;
  return `${name ? demangle(name) : `function ${index}`} in ${baseName(instance.path)}`;
}
