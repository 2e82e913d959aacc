// What the build plugin gives for an import is the object's URL, with a list of files as its fragment.
// So it goes wherever a location goes, and as a string it can be posted to a worker.

export const MANIFEST_MARK = "#rtld=";

/** One file of the list. The object itself is the first. */
export interface BundledFile {
  /** A bare name is that of a library in the default directory, which has nothing more here. */
  url: string;
  integrity?: string;
  /** By the name that it asks for: the place of each dependency in the list. */
  needs?: Record<string, number>;
  /** It is loaded only at its first use. */
  deferred?: boolean;
}

/** The location without its list. */
export function plainLocation(location: string): string {
  return location.split(MANIFEST_MARK)[0];
}

/**
 * Under a development server an import hears who loads it, so that it can have them reload it. It is told
 * without the handle when an open begins, and without the linker of a program or a preload.
 */
export function noteUse<H>(location: unknown, linker?: unknown, handle?: H): H {
  Object(location).onUse?.(linker, handle);
  return handle as H;
}
