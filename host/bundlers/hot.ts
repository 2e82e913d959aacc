// Runs in the page under Vite's development server, and reloads the objects whose files are saved.

import { RTLD_LAZY, RTLD_NOLOAD } from "../../abi/constants.js";
import type { BundledFile } from "../api/bundled.js";
import type { Handle } from "../api/handle.js";
import type { Linker, RemoteLinker } from "../linker/interface.js";
import { listIn } from "../toolchain/tools/list.js";

type Opener = Linker | RemoteLinker;

/** As much of `import.meta.hot` as is used. */
interface Hot {
  data: { entry?: Entry };
  on(event: string, listener: () => void): void;
  invalidate(message: string): void;
}

/**
 * The state of one imported object. It outlives the object's module, which is evaluated again at each change.
 */
interface Entry {
  object: URL;
  /** Each handle to the object, with its linker and the versions of the files that it last loaded. */
  uses: Map<Handle, { linker: Opener; files: BundledFile[] }>;
  /** Whether the object is a program or a preload, which stays loaded for the life of the process. */
  isPermanent: boolean;
  /**
   * Whether the latest `dlopen` of the object has given no handle. There is then nothing to reload, so a new
   * build takes effect only if the page's script runs again.
   */
  isUnopened: boolean;
}

const changed = new Set<Entry>();
let queue = Promise.resolve();

/** Gives the one URL object that stands for all versions of an import. */
export function follow(object: URL, hot: Hot): URL {
  // One header may change several objects, and all of their hashes must be known before any is fetched.
  hot.on("vite:afterUpdate", () => {
    queue = queue.then(reloadChanged);
  });
  const known = hot.data.entry;
  if (!known) {
    const entry: Entry = { object, uses: new Map(), isPermanent: false, isUnopened: false };
    hot.data.entry = entry;
    // The linker calls this through `noteUse` (host/api/bundled.ts) whenever it is given the URL.
    const onUse = (linker?: Opener, handle?: Handle) => {
      entry.isUnopened = !handle;
      if (!linker) entry.isPermanent = true;
      else if (handle && !entry.uses.has(handle))
        entry.uses.set(handle, { linker, files: listIn(object.href) });
    };
    return Object.assign(object, { onUse });
  }
  if (known.object.href !== object.href) {
    known.object.href = object.href;
    if (known.isPermanent) hot.invalidate("a program or a preload cannot be reloaded");
    else if (known.isUnopened) hot.invalidate("the last build did not load");
    else changed.add(known);
  }
  return known.object;
}

async function reloadChanged(): Promise<void> {
  const entries = [...changed];
  changed.clear();
  for (const { object, uses } of entries) {
    // The prefetch fails if the linker has ended, and its handle is then forgotten.
    for (const [handle, { linker }] of uses)
      await linker.prefetch(object).catch((error) => isGone(error) && uses.delete(handle));
  }
  const done = new Map<Opener, Set<string>>();
  for (const { object, uses } of entries) {
    for (const [handle, use] of uses) {
      const reloaded = done.get(use.linker) ?? new Set();
      done.set(use.linker, reloaded);
      try {
        await reloadFiles(use.linker, handle, use.files, listIn(object.href), reloaded);
        use.files = listIn(object.href);
        // The reload dropped the deferred dependencies that the old build had loaded or prefetched. Fetch
        // them again now, since a later call into one may be unable to wait.
        if (use.files.some(({ deferred }) => deferred)) await use.linker.prefetch(handle);
      } catch (error) {
        if (isGone(error)) uses.delete(handle);
        else console.error("[wasm-rtld] the old build goes on running:", error);
      }
    }
    globalThis.dispatchEvent(new CustomEvent("wasm-rtld:reload", { detail: object }));
  }
}

const isGone = (error: unknown) => Object(error).code === "BAD_HANDLE" || Object(error).name === "FatalError";

/**
 * Reloading a dependency also reloads the objects bound to it, so the imported object may need no reload of
 * its own.
 */
async function reloadFiles(
  linker: Opener,
  handle: Handle,
  before: BundledFile[],
  [own, ...others]: BundledFile[],
  reloaded: Set<string>,
): Promise<void> {
  const isNew = ({ url, integrity }: BundledFile) =>
    before.some((file) => file.url === url && file.integrity !== integrity);
  let hasFollowed = false;
  for (const { url, deferred } of others.filter(isNew).reverse()) {
    if (!reloaded.has(url)) {
      const dependency = await linker.dlopen(url, RTLD_LAZY | RTLD_NOLOAD).catch(() => null);
      if (!dependency) continue;
      await linker.reload(dependency).finally(() => linker.dlclose(dependency));
      reloaded.add(url);
    }
    hasFollowed ||= !deferred;
  }
  if (!hasFollowed && isNew(own) && !reloaded.has(own.url)) await linker.reload(handle);
  reloaded.add(own.url);
}
