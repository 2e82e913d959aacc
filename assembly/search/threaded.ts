// Which C library a threaded process gets. The default directory has two builds of libc.so and libpthread.so,
// and only those in `threads/` have locks. A threaded process never loads the others, wherever they lie.

import { Image } from "../format/image";
import { isLibc, isThreadSafeLibc, isThreadSafePthreads } from "../format/libc";
import { LIBC, LIBPTHREAD } from "../model/builtins";
import { config } from "../model/config";
import { baseName } from "../support/paths";
import { Place } from "./places";

export const NOT_THREAD_SAFE = "it is the build that is not thread-safe";
export const USE_THREADED_BUILD =
  "\n  fix: with `threads`, the files to serve, copy and hash are the package's lib/threads/libc.so and lib/threads/libpthread.so";

export function hasThreadedBuild(name: string): bool {
  return config.threaded && (name == LIBC || name == LIBPTHREAD);
}

/** Makes the last place of a search path, the default directory, give the threaded build of a name. */
export function withThreadedBuild(places: Place[], name: string): Place[] {
  if (hasThreadedBuild(name)) places[places.length - 1].file = "threads/" + name;
  return places;
}

/** Whether a file that was asked for by `name` is a build that threads would corrupt. */
export function isUnsafeBuild(image: Image, name: string): bool {
  if (!config.threaded) return false;
  const base = baseName(name);
  if (base == LIBPTHREAD) return !isThreadSafePthreads(image);
  return (isLibc(image) || (base == LIBC && image.wantsHeap)) && !isThreadSafeLibc(image);
}
