// What the host tells a process about itself: its settings, its bundles and the directories that it trusts.

import { PinnedFile, ProcessSettings, ProvidedNames } from "../boundary/inputs";
import { addNames } from "../format/conventions";
import { builtins } from "../model/builtins";
import { config } from "../model/config";
import { handles } from "../model/handles";
import { setPrelinked } from "../model/prelinked";
import { searchPath } from "../search/places";

/** The first call into a new core. */
export function configure(settings: ProcessSettings): void {
  config.apply(settings);
}

/** The second call into a new core. */
export function register(names: ProvidedNames): void {
  config.addImports(names);
  const conventions = names.conventions;
  for (let i = 0; i < conventions.length; i++) addNames(conventions[i].convention, conventions[i].entries);
}

export function pinFile(file: PinnedFile): void {
  config.pin(file);
}

/** The hash that a bundle has recorded for a file, or null. */
export function pinnedHash(path: string): string | null {
  return config.hashes.get(path);
}

/** Says that a handle, which is open with RTLD_GLOBAL, is that of a `?prelink` import. */
export function markPrelinked(handle: i32): void {
  setPrelinked(handles.get(handle)!.object.scope.group!);
}

/** Records the directory of a file that the host has named. */
export function trustDirectory(directory: string): void {
  if (!config.namedDirectories.includes(directory)) config.namedDirectories.push(directory);
}

/** The directories that the host has named in its options or calls, which need not be listed in `allow`. */
export function trustedDirectories(): string[] {
  const directories = config.namedDirectories.slice();
  const places = searchPath(builtins().host);
  for (let i = 0; i < places.length; i++) directories.push(places[i].directory);
  return directories;
}

/** A program that imports `dldump` makes its process restorable, whatever the settings say. */
export function isRestorable(): bool {
  return config.restorable;
}

/** Bytes of stack for a thread that asks for no other size. */
export function stackSize(): u32 {
  return config.stackSize;
}
