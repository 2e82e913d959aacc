import { OWN_STACK_EXPORT } from "../../abi/protocol.js";
import { part } from "../support/parts.js";
import { type Maybe, settle, then } from "../support/steps.js";
import type { Application } from "./application.js";
import type { Hooks } from "./hooks.js";
import type { Instance, WasmFunction } from "./instance.js";
import type { Instances } from "./instances.js";
import { canSuspend } from "./jspi.js";
import type { Metering } from "./metering.js";
import type { Modules } from "./modules.js";
import { OwnStacks } from "./own-stacks.js";

type Twinning = typeof import("./twins.js");

/** One thread's stack pointer, and the limit that the stack checks compare it with. */
export class Stacks {
  readonly pointer: WebAssembly.Global;
  readonly own = new OwnStacks();
  /** What the pointer holds while no guest code is running. It is lower while calls wait on the thread's stack. */
  idle = 0;
  /** The limit of the stack that is in use. */
  limit = 0;
  /** Set while `addChecks` has to wait. */
  pending: Promise<void> | null = null;
  #threadLimit = 0;
  #twinning?: Twinning;
  readonly #twins = new WeakMap<WasmFunction, WasmFunction>();

  constructor(
    private readonly parts: {
      instances: Instances;
      modules: Modules;
      meter: Metering | null;
      hooks(): Hooks;
      application?: Application;
    },
  ) {
    this.pointer =
      parts.application?.stackPointer ?? new WebAssembly.Global({ value: "i32", mutable: true }, 0);
  }

  /** Sets the thread's own stack. */
  set(top: number, limit: number): void {
    [this.idle, this.#threadLimit] = [top, limit];
    this.unwind();
  }

  moveTo(pointer: number, limit: number): void {
    this.pointer.value = pointer;
    if (limit === this.limit) return;
    this.limit = limit;
    for (const { stackLimit } of this.parts.instances.byId.values()) if (stackLimit) stackLimit.value = limit;
  }

  unwind(): void {
    this.moveTo(this.idle, this.#threadLimit);
  }

  /** Takes charge of a new instance. */
  adopt(instance: Instance): void {
    const own = instance.exports[OWN_STACK_EXPORT];
    if (own) instance.cleanUps.push(this.own.add(own as WebAssembly.Global));
    if (instance.stackLimit) instance.stackLimit.value = this.limit;
    else instance.unchecked = canSuspend && this.#mayReachStack(instance);
  }

  /** An object with no frames of its own needs a twin too, through which to call the twins of others. */
  #mayReachStack({ makings: { imports }, space, code }: Instance): boolean {
    if (space || code?.precompiled) return false;
    const isShared = imports.some((value) => value instanceof WebAssembly.Memory);
    return imports.includes(this.pointer) || (isShared && !this.parts.modules.addsChecks);
  }

  /** Lets calls overlap without a delay, in a process whose imports show that they may. */
  async prepareFor(imports: WebAssembly.Imports): Promise<void> {
    const values = Object.values(imports).flatMap((each) => Object.values(each ?? {}));
    const isAsync = (value: unknown) =>
      typeof value === "function" &&
      (Reflect.get(value, "signature")?.async || Reflect.get(value, Symbol.toStringTag) === "AsyncFunction");
    if (canSuspend && values.some(isAsync)) await this.#prepare();
  }

  /** Imports the code that `addChecks` needs. */
  async #prepare(): Promise<Twinning> {
    const twinning = part("overlapping calls", import("./twins.js"));
    [this.#twinning] = await Promise.all([twinning, this.parts.modules.prepareChecks()]);
    return this.#twinning;
  }

  /**
   * Makes sure that all code checks for overflow, as it must before it runs on any stack but the thread's own.
   * A process does not pay for checks until then, so its objects may need twins that have them.
   */
  addChecks(): Maybe<void> {
    const { instances, modules, meter } = this.parts;
    const lacksChecks = ({ unchecked, live }: Instance) => unchecked && live;
    if (this.pending || ![...instances.byId.values()].some(lacksChecks)) return this.pending ?? undefined;
    const done = then(this.#twinning ?? this.#prepare(), ({ makeTwins }) => {
      modules.exposeStack();
      return settle(
        makeTwins({
          instances,
          modules,
          meter,
          hooks: this.parts.hooks,
          twins: this.#twins,
          stackPointer: this.pointer,
          limit: () => this.limit,
        }),
      );
    });
    if (!done) return;
    this.pending = done.finally(() => {
      this.pending = null;
    });
    return this.pending;
  }

  /** The function's twin, if it has one. */
  checked(target: WasmFunction): WasmFunction {
    return this.#twins.get(target) ?? target;
  }
}
