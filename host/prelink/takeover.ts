// The linker takes over a prelinked process much as it starts from an image. The core rebuilds its records from the
// facts of the build's link, and the objects get new instances over the same memory. So every import and every
// slot is the linker's own from then on, and the player's instances are never called again.

import { HOST_CALLER, TLS_BASE_EXPORT } from "../../abi/protocol.js";
import type { LinkerOptions } from "../api/options.js";
import { locationText, settingsOf } from "../api/settings.js";
import type { ObjectState, ProcessFacts } from "../core/protocol.js";
import { bindOne } from "../ffi/bind.js";
import { createCallback, processHeap } from "../ffi/callback.js";
import type { CallHeap } from "../ffi/load.js";
import { pointerTo } from "../ffi/pointer.js";
import { BUILT_IN_OBJECTS, type Facts, factsOf } from "../images/facts.js";
import type { Linker } from "../linker/interface.js";
import { linkerOf } from "../linker/linker.js";
import { createProcess } from "../linker/start.js";
import { Miss } from "../platform/miss.js";
import type { Assets, Platform } from "../platform/platform.js";
import type { Loadable } from "../runtime/modules.js";
import { servicesOf } from "../runtime/services.js";
import type { Thread } from "../runtime/thread.js";
import { DlError } from "../support/errors.js";
import { finish } from "../support/steps.js";
import { streamsOf } from "../wasi/descriptors.js";
import { recover } from "../wasm/prepared.js";
import { relocated, withPlayersChanges } from "./facts.js";
import { pluginOver, type Site } from "./linked.js";
import type { Heritage, ShippedFile } from "./plan.js";
import type { Process } from "./process.js";
import type { LinkerScript } from "./start.js";

export function heirOn(site: Site, object: URL, heritage: Heritage): LinkerScript["takeOver"] {
  return async (player, heap, adopt) => {
    const platform = site.platform(withLibraries(site.assets, heritage));
    const options: LinkerOptions = player.options;
    // The modules of such a process export their globals, and leave their start functions to the host.
    const settings = { ...settingsOf(options, platform), restorable: true };
    const grants = { ...options, reuse: { memory: player.space.memory } };
    const [started, files] = await Promise.all([
      createProcess(platform, settings, servicesOf(options, platform), grants, site.loaders),
      Promise.all(heritage.objects.map((file) => read(platform, file))),
      // `bind` cannot wait for the code that reads C++ names.
      player.added.mangled && platform.fetchCxxNames?.(),
    ]);
    const { thread } = started;
    const facts = await factsOf(thread);

    // Nothing waits from here on, so the player cannot run in between.
    if (player.status.fatal) throw player.status.fatal;
    thread.files.admit(locationText(platform, object, "the prelinked object"));
    const known = withPlayersChanges(relocated(heritage, platform), player);
    const callbacks = rebuild(thread, facts, known, files, player, heritage);
    for (const [made, dispose] of callbacks) made.release = dispose;
    forward(player, heap, thread);
    const linker: Linker = linkerOf(started);
    adopt(pluginOver(linker, thread, player.plan.handle));
    thread.flusher.schedule();
    return linker;
  };
}

/** The libraries that were trimmed for this object, and their rests, take the place of those that the bundle has. */
function withLibraries(assets: Assets, { objects, rests }: Heritage): Assets {
  const files = [...objects.filter(({ isLibrary }) => isLibrary), ...rests];
  const by = (key: "url" | "integrity") => Object.fromEntries(files.map((file) => [file.name, file[key]]));
  return {
    ...assets,
    urls: { ...assets.urls, ...by("url") },
    integrity: { ...assets.integrity, ...by("integrity") },
  };
}

async function read(platform: Platform, { url, integrity }: ShippedFile): Promise<Uint8Array> {
  const path = platform.fromUrl(new URL(url));
  try {
    const { bytes } = await platform.read({
      path,
      canWait: true,
      fileSize: Infinity,
      checkSize() {},
      confinement: null,
    });
    if (`sha256-${await platform.sha256(bytes, true)}` === integrity)
      return recover(bytes)?.original ?? bytes;
    throw new Miss("DENIED", `it fails its integrity check: the bundle was built with ${integrity}`);
  } catch (error) {
    throw error instanceof Miss ? new DlError(error.code, `cannot read ${path}: ${error.reason}`) : error;
  }
}

/** Gives the thread all that the player has. Until it returns, the player can go on as if nothing had happened. */
function rebuild(
  thread: Thread,
  facts: Facts,
  known: ProcessFacts,
  files: Uint8Array[],
  player: Process,
  { objects }: Heritage,
) {
  const { core, modules, instances } = thread;
  facts.rebuild(known, files);
  const states = facts.objects().slice(BUILT_IN_OBJECTS);
  const callbacks = [...player.callbacks].map(
    ([slot, made]) => [made, createCallback(thread, made.prototype, made.target, { slot }).dispose] as const,
  );
  const loadables = states.map(({ id }, index): [number, Loadable] => {
    const { path } = known.objects[BUILT_IN_OBJECTS + index].source;
    const file = files[index];
    return [
      id,
      {
        file,
        module: modules.compileLoaded(core, id, path, file, false) as WebAssembly.Module,
        precompiled: false,
      },
    ];
  });
  keepingData(thread, states, () => thread.follower.catchUp(new Map(loadables)));

  /** From the ids of the build's core to those of this one. */
  const ids = new Map(objects.map(({ id }, index) => [id, states[index].id]));
  for (const [old, id] of ids)
    for (const [name, global] of Object.entries(instances.of(id).exports))
      if (global instanceof WebAssembly.Global && (name.startsWith("_") || name === TLS_BASE_EXPORT)) {
        const { value } = player.exports[old][name] as WebAssembly.Global;
        if (!Object.is(global.value, value)) global.value = value;
      }
  for (const [object, slot, argument = 0, dsoHandle = 0] of player.exitHandlers)
    core.enter((exports) =>
      core.check(exports.atExit(ids.get(object) ?? HOST_CALLER, slot, argument, dsoHandle)),
    );
  return callbacks;
}

/** A new instance writes its object's initial data over what the process has made of it. */
function keepingData({ space }: Thread, states: ObjectState[], instantiate: () => void): void {
  const copies = states.flatMap(({ dataStart, dataSize, tlsBlock, tlsSize }) => [
    { at: dataStart, bytes: space.bytes(dataStart, dataSize).slice() },
    { at: tlsBlock, bytes: space.bytes(tlsBlock, tlsSize).slice() },
  ]);
  try {
    instantiate();
  } finally {
    for (const { at, bytes } of copies) space.bytes(at, bytes.length).set(bytes);
  }
}

/** Leads the functions that the player has handed out, and what they have borrowed, to the linker. */
function forward(player: Process, heap: CallHeap, thread: Thread): void {
  const { core, instances } = thread;
  // A function that was made from a pointer must not follow the slot to a later occupant.
  const owners = core.enter((exports) =>
    Array.from({ length: instances.table.length }, (_, slot) => exports.ownerOfSlot(slot)),
  );
  player.heir = {
    bound: ({ name, signature }) => finish(bindOne(thread, player.plan.handle, name, signature, false)),
    pointer: (prototype, address) =>
      pointerTo(thread, processHeap(thread), prototype, address, owners[address] ?? 0),
  };
  player.owner.live = false;
  streamsOf(player.space.memory).set(player.added.streams ?? []);
  heap.release = (address) => void core.release(address);
}
