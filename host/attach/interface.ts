import type { WasmImports, WasmModule } from "../api/wasm.js";
import type { Linker } from "../linker/interface.js";

/** What the function that starts an application is given. */
export interface StartHooks {
  /** Emscripten's hook of this name. It is undefined without the `program` option, which says what to load. */
  instantiateWasm?(imports: WasmImports, receive: (instance: never, module: WasmModule) => void): object;
}

/** Starts an application, and gives the object through which it is used. */
export type Start<App> = (hooks: StartHooks) => App | PromiseLike<App>;

/** A running application, and the linker that is attached to it. */
export interface Attached<App> {
  /** What the starting function gave. */
  app: App;
  /** A linker over the application's own instance, whose main module heads the link map. */
  linker: Linker;
}
