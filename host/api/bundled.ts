// The build plugin turns an import of an object into the object's URL, with a list of files as the fragment.
// That URL is accepted wherever a location is, and can be posted to a worker as a string.

export const MANIFEST_MARK = "#rtld=";

/** One file of the list. The object itself is the first. */
export interface BundledFile {
  /** A bare name means a library in the default directory. Such an entry has no other fields. */
  url: string;
  integrity?: string;
  /** Maps each needed name to the index of that dependency in the list. */
  needs?: Record<string, number>;
  /** It is loaded only at its first use. */
  deferred?: boolean;
}

/** The location without its list. */
export function plainLocation(location: string): string {
  return location.split(MANIFEST_MARK)[0];
}

/**
 * Tells an imported object which linker has loaded it, so that a development server can make that linker
 * reload it. `handle` is absent when an open begins, and `linker` is absent for a program or a preload.
 */
export function noteUse<H>(location: unknown, linker?: unknown, handle?: H): H {
  Object(location).onUse?.(linker, handle);
  return handle as H;
}
