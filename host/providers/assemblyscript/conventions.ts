// How the core is to recognise AssemblyScript's modules.

import { Convention } from "../../../abi/protocol.js";
import type { ProviderFactory } from "../provider.js";

/** A module that exports this function, of type `ii>i`, has a garbage-collected heap. */
export const ALLOCATOR = "__new";
/** AssemblyScript's modules import their own `abort`, which is not libc's function of that name. */
export const ABORT = "abort";

export const assemblyScriptConventions: ProviderFactory = () => ({
  conventions: {
    [Convention.RuntimeAllocator]: [ALLOCATOR],
    [Convention.RuntimeName]: ["an AssemblyScript module"],
    [Convention.ModulePrivate]: [ALLOCATOR, "__pin", "__unpin", "__collect"],
  },
});
