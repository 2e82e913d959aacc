import type { LinkerOptions } from "../api/options.js";
import type { Bound, Signatures } from "../ffi/types.js";
import type { Linker, MemoryMethods } from "../linker/interface.js";

/**
 * The options of `createLinker`, for the process that `start` makes. Any but `imports`, `stdout`, `stderr`,
 * `libraryPath`, `allow`, `files` and `integrity` makes the page fetch the linker at once.
 */
export type StartOptions = Omit<LinkerOptions, "program">;

/** What `import start from "./x.c?prelink"` gives. Each call starts a process of its own. */
export type Start = (options?: StartOptions) => Promise<PrelinkedPlugin>;

/** A running object that was linked at build time. Its members are closures, so they can be destructured. */
export interface PrelinkedPlugin
  extends MemoryMethods,
    Pick<Linker, "memory" | "malloc" | "free" | "callback" | "dispose">,
    Disposable {
  /** The object's handle, for the methods of the linker that `linker()` gives. */
  readonly handle: number;
  /**
   * Typed functions of the object or its dependencies. Throws once, naming all that are missing or mismatched.
   * @example const { greet } = plugin.bind({ greet: { parameters: ["string"], result: "void" } });
   */
  bind<const T extends Signatures>(signatures: T): Bound<T>;
  /**
   * Fetches the linker, which takes over this process. All that the plugin has handed out keeps working, and
   * each call gives the same linker.
   * @example const other = await (await plugin.linker()).dlopen("/plugins/other.so");
   */
  linker(): Promise<Linker>;
}
