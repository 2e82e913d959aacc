// How the core is to recognise AssemblyScript's modules.

import { Convention } from "../../abi/protocol.js";
import type { ProviderFactory } from "./provider.js";

export const assemblyScriptConventions: ProviderFactory = () => ({
  conventions: {
    [Convention.RuntimeAllocator]: ["__new"],
    [Convention.RuntimeName]: ["an AssemblyScript module"],
    [Convention.ModulePrivate]: ["__new", "__pin", "__unpin", "__collect"],
  },
});
