import { RTLD_DI_GETSIGNAL, RTLD_DI_SETSIGNAL } from "../../abi/constants.js";
import { disposable } from "../support/disposal.js";
import { DlError } from "../support/errors.js";
import { isA } from "../support/kinds.js";
import { type Locator, locationText } from "./settings.js";

/**
 * An open object. Opening it again gives the same handle, and each open needs its own close.
 * @example using plugin = await linker.dlopen("./plugin.so"); // Closed at the end of the block.
 */
export interface Handle extends Disposable {
  /** The `void *` that a C guest would have. */
  readonly value: number;
}

/** A handle, its C value, or a special handle such as `RTLD_DEFAULT`. */
export type HandleLike = Handle | number;

/** Whether the value is a handle of any process. */
export function isHandle(value: unknown): value is Handle {
  return typeof value === "object" && value !== null && IS_HANDLE in value;
}

/** Checks a handle that has been turned into its C value. The core checks whether it is still open. */
export function handleValue(handle: unknown): number {
  if (handle === null) return 0;
  if (typeof handle === "number" && handle === (handle | 0)) return handle;
  throw new DlError("BAD_HANDLE", "not a handle that this linker's dlopen gave");
}

const IS_HANDLE = Symbol();

export interface SavedHandles {
  owner: Handles;
  open: Handle[];
}

/**
 * The handles that one process has issued. A handle from another process is never mistaken for one of them.
 */
export class Handles {
  #open = new Map<number, Handle>();
  #issued = new WeakSet<object>();

  /** `dispose` closes a handle if it is still open. */
  constructor(private readonly dispose: (value: number) => void) {}

  issue(value: number): Handle {
    let handle = this.#open.get(value);
    if (!handle) {
      const dispose = () => this.#issued.has(handle as Handle) && this.dispose(value);
      handle = Object.freeze(
        Object.defineProperty({ value, valueOf: () => value, ...disposable(dispose) }, IS_HANDLE, {}),
      );
      this.#open.set(value, handle);
      this.#issued.add(handle);
    }
    return handle;
  }

  forget(value: number): void {
    this.#open.delete(value);
  }

  save(): SavedHandles {
    return { owner: this, open: [...this.#open.values()] };
  }

  /**
   * Invalidates the handles that were issued after the save, since their values will be reused. Handles that
   * were saved from another process are not adopted.
   */
  restore({ owner, open }: SavedHandles): void {
    const own = owner === this ? open : [];
    this.#open = new Map(own.map((handle) => [handle.value, handle]));
    this.#issued = new WeakSet(own);
  }

  /** A handle's C value. Whether it is still open is left for the core to check. */
  numberOf(handle: unknown): number {
    return this.#issued.has(handle as object) ? (handle as Handle).value : handleValue(handle);
  }

  /** `RTLD_DI_GETSIGNAL` and `RTLD_DI_SETSIGNAL` ignore the handle, so it is not checked for them. */
  forRequest(handle: unknown, request: number): number {
    return request === RTLD_DI_GETSIGNAL || request === RTLD_DI_SETSIGNAL ? 0 : this.numberOf(handle);
  }

  /** A location as text, or a handle as a number. */
  targetOf(target: unknown, platform: Locator): string | number {
    const isLocation = typeof target === "string" || isA(target, "URL");
    return isLocation ? locationText(platform, target, "the location") : this.numberOf(target);
  }
}
