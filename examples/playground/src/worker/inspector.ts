// Reads the state of the process through dlinfo.

import {
  type HandleLike,
  type Linker,
  type LinkMap,
  LM_ID_NEWLM,
  RTLD_DI_LINKMAP,
  RTLD_DI_MMAPS,
  RTLD_DI_SERINFO,
  RTLD_DI_TLS_DATA,
  RTLD_DI_TLS_MODID,
  RTLD_LAZY,
  RTLD_NOLOAD,
  RTLD_SELF,
} from "wasm-rtld";
import { neededBy } from "../needed.js";
import type { LoadedObject, Snapshot } from "../protocol.js";
import type { Exchanges } from "./chain.js";
import { objectNamed } from "./objects.js";

export class Inspector {
  /** The probe goes on a link-map list of its own, out of the picture. */
  static async attach(linker: Linker): Promise<Inspector> {
    const probe = await linker.dlmopen(LM_ID_NEWLM, objectNamed("libprobe.so"));
    const { tls_size } = linker.bind(probe, { tls_size: { parameters: ["u32"], result: "u32" } });
    return new Inspector(linker, tls_size);
  }

  private constructor(
    private readonly linker: Linker,
    private readonly tlsSize: (module: number) => number,
  ) {}

  snapshot(exchanges: Exchanges): Snapshot {
    const { linker } = this;
    const head = linker.dlinfo(RTLD_SELF, RTLD_DI_LINKMAP);
    const objects = [this.#describe(head, RTLD_SELF, exchanges)];
    for (let map = head.next; map; map = map.next) {
      // dlinfo wants a handle, which RTLD_NOLOAD gives for an object that came in as a dependency.
      const handle = linker.dlopenSync(map.name, RTLD_LAZY | RTLD_NOLOAD);
      objects.push(this.#describe(map, handle, exchanges));
      linker.dlclose(handle);
    }
    return { objects, memorySize: linker.memory.buffer.byteLength };
  }

  #describe(map: LinkMap, handle: HandleLike, exchanges: Exchanges): LoadedObject {
    const { linker } = this;
    const module = linker.dlinfo(handle, RTLD_DI_TLS_MODID);
    const addr = linker.dlinfo(handle, RTLD_DI_TLS_DATA);
    // The dynamic section keeps the name that the object was linked with.
    const exchange = exchanges.get(map.name);
    const current = (name: string) => (name === exchange?.refname ? exchange.depname : name);
    return {
      path: map.name,
      needed: neededBy(linker, map).map(({ name, deferred }) => ({ name: current(name), deferred })),
      mappings: linker.dlinfo(handle, RTLD_DI_MMAPS),
      tls: addr === null ? null : { module, addr, size: this.tlsSize(module) },
      searchPaths: linker.dlinfo(handle, RTLD_DI_SERINFO),
    };
  }
}
