// Gives a new process all that an image holds. None of the guest's code runs, and no file is searched for.

import { PAGE_SIZE } from "../../abi/protocol.js";
import type { ObjectState, UnmetImport } from "../core/protocol.js";
import { prototypeOf } from "../ffi/layout.js";
import type { HostFunction } from "../ffi/waiting.js";
import type { Candidate } from "../files/files.js";
import type { Loadable } from "../runtime/modules.js";
import type { Thread } from "../runtime/thread.js";
import { DlError } from "../support/errors.js";
import { damaged } from "../support/schema.js";
import { settle } from "../support/steps.js";
import { streamsOf } from "../wasi/descriptors.js";
import { WasmFile } from "../wasm/file.js";
import { renewCanaries } from "./canaries.js";
import { BUILT_IN_OBJECTS, factsOf } from "./facts.js";
import { type ImageReader, type Index, parseJson, type StoredMemory } from "./format.js";
import { growTable, InstanceState } from "./instances.js";
import { clearGaps } from "./sparse.js";

/** `Meaning.HostValue` in assembly/facts/records.ts. */
const HOST_VALUE = -4;

/** `originals` are the objects' files, and `reader` is at the memories. */
export async function restoreProcess(
  thread: Thread,
  reader: ImageReader,
  originals: Uint8Array[],
): Promise<void> {
  const { index } = reader;
  const { core, instances, settings, status } = thread;
  if (thread.auditors)
    throw new DlError("UNSUPPORTED", "auditors cannot be told of what it has already bound");
  const facts = await factsOf(thread);
  const candidates = candidatesOf(thread, index, originals);
  const files = candidates.map(({ bytes }) => bytes);
  addShippedNames(thread, index);
  grow(thread.space.memory, index.memory.size);
  facts.rebuild(index.process, files, () => changedHostValues(thread, index, files));
  const objects = facts.objects().slice(BUILT_IN_OBJECTS);
  const loadables = await Promise.all(objects.map(({ id }, at) => compile(thread, id, candidates[at])));
  await settle(thread.follower.remake(new Map(objects.map(({ id }, at) => [id, loadables[at]]))));

  growTable(instances.table, index.tableLength, settings.limits.table);
  for (const [at, object] of objects.entries()) {
    const instance = instances.of(object.id);
    new InstanceState(instance, files[at], object).restore(index.instances[at], settings.limits.table);
    // An object that allocates its own TLS block was not asked to do so again.
    instance.tlsBlock = object.tlsBlock;
    core.enter((exports) => exports.adoptTls(thread.id, object.id, object.tlsBlock));
  }
  thread.calls.stacks.own.rest();
  thread.calls.stacks.unwind();
  fillMemories(thread, reader, objects);
  renewCanaries(thread.space, objects);
  for (const { name, restore } of thread.provided().stored)
    restore(parseJson(index.providers.find((each) => each.name === name)?.state ?? "", `state of ${name}()`));
  facts.updateEnvironment();
  Object.assign(status, { error: index.errors.host || null, guestError: index.errors.guest || null });
}

/** A provider edits a file as it did when the object was first loaded. */
function candidatesOf(thread: Thread, { process }: Index, originals: Uint8Array[]): Candidate[] {
  if (process.objects.length !== BUILT_IN_OBJECTS + originals.length) throw damaged("an object has no file");
  const { adapt } = thread.provided();
  return originals.map((bytes, at) => {
    const { path, realPath, isProgram } = process.objects[BUILT_IN_OBJECTS + at].source;
    const file = { path, realPath, bytes, isProgram };
    return adapt?.(file) ?? file;
  });
}

/** A later plugin that needs libc.so must get the image's, though this machine has the shipped libraries elsewhere. */
function addShippedNames({ platform }: Thread, { process, instances }: Index): void {
  for (const [at, { shipped }] of instances.entries()) {
    const { source } = process.objects[BUILT_IN_OBJECTS + at];
    const path = `${platform.defaultDirectory}/${shipped}`;
    if (shipped !== "" && !source.names.includes(path)) source.names.unshift(path);
  }
}

/** The core knows the types of the functions in `imports.env` only. This checks those of other modules. */
function changedHostValues({ services }: Thread, { process }: Index, files: Uint8Array[]): UnmetImport[] {
  return files.flatMap((bytes, at) => {
    const meanings = process.objects[BUILT_IN_OBJECTS + at].imports;
    if (!meanings.includes(HOST_VALUE)) return [];
    const { imports, types } = new WasmFile(bytes);
    return imports.flatMap(({ module, name, type }, index) => {
      const value =
        meanings[index] === HOST_VALUE ? (services.imports[module]?.[name] as HostFunction) : null;
      const wanted = type === null ? null : types[type].signature;
      const found = value?.signature && prototypeOf(value.signature, name).type;
      return wanted && found && found !== wanted ? [{ module, name, wanted, found }] : [];
    });
  });
}

async function compile(
  thread: Thread,
  id: number,
  { path, bytes: file, original }: Candidate,
): Promise<Loadable> {
  const { core, modules, platform } = thread;
  // `dlsym` cannot wait for the code that reads C++ names.
  const names =
    !platform.cxxNames() && core.enter((exports) => exports.hasCxxNames(0, id)) && platform.fetchCxxNames?.();
  const [module] = await Promise.all([modules.compileLoaded(core, id, path, file, true), names]);
  return { file, original, module, precompiled: false };
}

function grow(memory: WebAssembly.Memory, size: number): void {
  const missing = size - memory.buffer.byteLength;
  if (missing < 0) throw damaged("bad size of a memory");
  try {
    memory.grow(missing / PAGE_SIZE);
  } catch (cause) {
    throw new DlError("LIMIT", `there is no room for a memory of ${size} bytes`, { cause });
  }
}

/** The new instances have written their static data, which is cleared where the image has only zeros. */
function fillMemories(thread: Thread, reader: ImageReader, objects: ObjectState[]): void {
  const { platform, instances } = thread;
  function fill(memory: WebAssembly.Memory, stored: StoredMemory, written: number[][]): void {
    grow(memory, stored.size);
    const bytes = new Uint8Array(memory.buffer);
    reader.fillRuns(bytes, stored);
    for (const [start, size] of written) clearGaps(platform, bytes, stored, start, size);
    streamsOf(memory).set(stored.streams);
  }
  const { index } = reader;
  const written = objects.flatMap(({ dataStart, dataSize, tlsBlock, tlsSize }) => [
    [dataStart, dataSize],
    [tlsBlock, tlsBlock && tlsSize],
  ]);
  fill(thread.space.memory, index.memory, written);
  for (const [at, { memories }] of index.instances.entries()) {
    const memory = instances.of(objects[at].id).space?.memory;
    if (memories.length !== (memory ? 1 : 0)) throw damaged("bad memory of an ordinary module");
    if (memory) fill(memory, memories[0], [[0, memory.buffer.byteLength]]);
  }
  reader.verify(index.checksums.memories, "memory");
  reader.expectEnd();
}
