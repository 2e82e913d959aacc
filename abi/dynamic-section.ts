// The `rtld.dynamic` section, which the core reads and `wasm-rtld edit` writes. It is a stored
// format: docs/dynamic-section.md describes it, and these numbers never change their meaning.

export const DYNAMIC_SECTION = "rtld.dynamic";
export const DYNAMIC_VERSION = 1;

export enum DynamicRecord {
  Soname = 1,
  Deferred,
  Filter,
  Auxiliary,
  Needed,
  Runpath,
  StackSize,
}
