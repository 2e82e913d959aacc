import { HOST_CALLER } from "../../abi/protocol.js";
import { ENOSYS } from "../fs/errno.js";
import type { Instance } from "../runtime/instance.js";
import { limitedWrite } from "../runtime/output.js";
import type { Space } from "../runtime/space.js";
import type { Thread } from "../runtime/thread.js";
import { delay, type Maybe } from "../support/steps.js";
import { createWasi, type WasiFunction } from "../wasi/wasi.js";

type Wasi = (name: string) => WasiFunction | undefined;
type Arguments = Parameters<WasiFunction>;

/** Gives guests their WASI imports. */
export class System {
  /**
   * A module with its own memory gets its own WASI, without files: those are tied to the process's memory.
   */
  readonly #bySpace = new WeakMap<Space, Wasi>();
  #canWait = false;

  constructor(
    private readonly thread: Pick<
      Thread,
      "platform" | "process" | "settings" | "services" | "status" | "space" | "calls" | "meter"
    >,
  ) {}

  function(name: string, type: string, importer: Instance | null): unknown {
    const { calls, status } = this.thread;
    if (name === "thread-spawn" && type === "i>i")
      return calls.callout((argument: number) =>
        importer?.space ? -1 : status.peers.spawn(importer?.id ?? HOST_CALLER, argument),
      );
    // Made at the first call, since a module's own memory may come later in its imports than this function.
    let target: WasiFunction | undefined;
    const call = (...args: Arguments) => {
      target ??= this.#wasiFor(importer?.space ?? this.thread.space)(name) ?? (() => ENOSYS);
      return target(...args);
    };
    if (name !== "poll_oneoff") return calls.callout(call);
    return calls.waitingCallout(type, (canWait, ...args: Arguments) => {
      this.#canWait = canWait;
      return call(...args);
    });
  }

  #wasiFor(space: Space): Wasi {
    const { settings, services, calls, meter } = this.thread;
    const backend = space === this.thread.space ? services.backend : undefined;
    const sleep = (milliseconds: number) => {
      const canWait = this.#canWait;
      const nap = (time: number) => this.#sleep(time, canWait);
      return meter ? meter.sleep(milliseconds, nap) : nap(milliseconds);
    };
    const config = {
      args: settings.args,
      env: settings.env,
      read: calls.forHost(services.input.read),
      unread: services.input.unread,
      write: calls.forHost(limitedWrite(this.thread)),
      sleep,
      backend,
    };
    const wasi = this.#bySpace.get(space) ?? createWasi(config, space.memory);
    this.#bySpace.set(space, wasi);
    return wasi;
  }

  #sleep(milliseconds: number, canWait: boolean): Maybe<void> {
    if (canWait) return delay(milliseconds);
    if (this.thread.platform.canBlock)
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
    else for (const end = performance.now() + milliseconds; performance.now() < end; );
  }
}
