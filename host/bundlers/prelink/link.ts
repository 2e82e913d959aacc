// Links an object at build time. The real core loads it as `dlopen` would, and a recorder writes down what it decides.

import { LM_ID_BASE, RTLD_GLOBAL, RTLD_NOW } from "../../../abi/constants.js";
import { HOST_CALLER } from "../../../abi/protocol.js";
import type { LinkerOptions } from "../../api/options.js";
import type { CoreExports, ProcessFacts } from "../../core/protocol.js";
import { HostImports } from "../../ffi/host-imports.js";
import { BUILT_IN_OBJECTS, factsOf } from "../../images/facts.js";
import { startUp } from "../../linker/start.js";
import type { Platform } from "../../platform/platform.js";
import type { Plan } from "../../prelink/plan.js";
import { Follower } from "../../runtime/follower.js";
import { Script } from "../../runtime/script.js";
import { Tasks } from "../../runtime/task.js";
import type { Thread } from "../../runtime/thread.js";
import { Tracer } from "../../runtime/tracer.js";
import { DlError } from "../../support/errors.js";
import { settle } from "../../support/steps.js";
import { locationOf } from "../../toolchain/tools/list.js";
import { buildPlatform, processFor } from "../../toolchain/tools/process.js";
import { join } from "../../wasm/encode.js";
import { HEADER } from "../../wasm/header.js";
import { type Input, isLibrary, type NamedBytes, NeedsLinker } from "./input.js";
import { moduleOf } from "./module.js";
import { planOf } from "./plan.js";
import { type PartName, type RecordedObject, Recorder } from "./recorder.js";

export interface Linked {
  plan: Plan;
  parts: PartName[];
  facts: ProcessFacts;
  /** In the order of the facts, each with its rewritten module. */
  objects: { id: number; input: Input; module: Uint8Array }[];
}

/**
 * `inputs` are in the order of the imported object's list, and `libraries` make up the default directory. `imports`
 * has a placeholder for each host function.
 */
export async function link(
  inputs: Input[],
  libraries: NamedBytes[],
  imports: WebAssembly.Imports,
): Promise<Linked> {
  // The core sees only made-up paths, so that no path of the build's machine is shipped.
  const base = buildPlatform();
  const platform = { ...base, defaultDirectory: base.locate("", "/lib"), workingDirectory: () => "/" };
  const inDefault = (name: string) => platform.locate(platform.defaultDirectory, name);
  const paths = inputs.map((input, index) =>
    isLibrary(input) ? inDefault(input.name) : platform.locate(`/${index}`, input.name),
  );
  const files = Object.fromEntries([
    ...libraries.map(({ name, bytes }) => [inDefault(name), bytes]),
    ...inputs.map(({ bytes }, index) => [paths[index], bytes]),
  ]);
  const { thread, recorder, rewritten } = await recordingProcess(platform, { imports, files });
  const handle = await open(thread, inputs, paths);
  bindStubs(thread, recorder);
  if (recorder.refusal) throw new NeedsLinker(recorder.refusal);

  const plan = planOf(thread, recorder, handle, inputs);
  if (Object.keys(plan.symbols).some((name) => name.startsWith("_Z"))) recorder.parts.add("cxx");
  const facts = await factsOf(thread);
  const objects = facts
    .objects()
    .slice(BUILT_IN_OBJECTS)
    .map(({ id }) => {
      const { path, data } = recorder.objects.get(id) as RecordedObject;
      const input = inputs[paths.indexOf(path)];
      if (!input) throw new NeedsLinker("it needs the whole of a library that is trimmed");
      return { id, input, module: moduleOf(input.name, rewritten.get(path) as Uint8Array, data) };
    });
  return { plan, parts: [...recorder.parts], objects, facts: facts.describe() };
}

/** A started process, with a recorder in its interpreter's place. Each module that it would compile goes to `rewritten`. */
async function recordingProcess(platform: Platform, options: LinkerOptions) {
  // Such a process's modules export their globals, which the linker copies when it takes over.
  const real = await processFor({ ...options, restorable: true }, platform);
  const { functionNames, valueNames } = new HostImports(real);
  const recorder = new Recorder({ functions: functionNames, values: valueNames });

  // The engine that runs the build may lack features that the page's has, so it compiles no object.
  const rewritten = new Map<string, Uint8Array>();
  const empty = new WebAssembly.Module(join(HEADER));
  real.modules.compile = (path, _file, { bytes }) => rewritten.set(path, bytes) && empty;
  // No code runs, so there is nothing to flush.
  real.flusher.schedule = () => {};
  const follower = new Follower({ ...real, interpreter: recorder });
  const tasks = new Tasks({ ...real, interpreter: recorder, follower, tracer: new Tracer(real.services) });
  const thread: Thread = { ...real, follower, tasks };
  await startUp(thread, {});
  return { thread, recorder, rewritten };
}

/** Gives the handle. */
async function open({ id, core, files, tasks }: Thread, inputs: Input[], paths: string[]): Promise<number> {
  const list = inputs.map((input, index) =>
    isLibrary(input) ? input.listed : { ...input.listed, url: paths[index] },
  );
  const path = files.admit(locationOf(list));
  const begin = (exports: CoreExports) =>
    exports.beginOpen(id, HOST_CALLER, true, LM_ID_BASE, core.string(path), RTLD_NOW | RTLD_GLOBAL);
  try {
    return await settle(tasks.perform(begin, { canWait: true }));
  } catch (error) {
    if (!(error instanceof DlError)) throw error;
    const message = paths.reduce(
      (text, each, index) => text.replaceAll(each, inputs[index].name),
      error.message,
    );
    throw new DlError(error.code, message);
  }
}

/** Asks now for what the linker asks at a stub's first call. The core finds nothing for a weak import. */
function bindStubs({ id, core }: Thread, recorder: Recorder): void {
  for (const { object, index } of recorder.stubs) {
    const script = core.enter(
      (exports) => exports.bindStub(id, object, index, false) >= 0 && new Script(core, id),
    );
    if (script) settle(recorder.execute({ script, canWait: false }));
  }
}
