// An ordinary module has a stack of its own. A function that is left by a trap or an exception never gives its
// frame back, so the host restores the module's stack pointer, or the stack would soon be used up.
// Calls that overlap share that stack too, so a suspended call may go on only while none has frames below its own.

type Values = Map<WebAssembly.Global, number>;

/** A call that has been suspended with frames on a module's stack. They start at `top`. */
interface Frames {
  call: object;
  top: number;
}

/** The stack pointers of one thread's ordinary modules. */
export class OwnStacks {
  /** What each holds between calls. A module may move that on purpose, with an export such as `stackAlloc`. */
  readonly #resting: Values = new Map();

  /** For each stack, from the top down. */
  readonly #frames = new Map<WebAssembly.Global, Frames[]>();
  readonly #waiting: (() => void)[] = [];
  /** Whether a call has been given its turn, and has yet to go on. No other may put frames below it meanwhile. */
  isWaking = false;

  /** Gives the function that forgets the pointer again. */
  add(pointer: WebAssembly.Global): () => void {
    try {
      // The core has recognised the global by the code that uses it, and has not checked its type.
      const { value } = pointer;
      pointer.value = Number(value);
      this.#resting.set(pointer, value);
    } catch {
      // It is constant, or is no number of 32 bits, so it is no stack pointer.
    }
    return () => {
      this.#resting.delete(pointer);
      this.#frames.delete(pointer);
    };
  }

  /** The present values. */
  save(): Values | null {
    return this.#resting.size === 0
      ? null
      : new Map([...this.#resting.keys()].map((pointer) => [pointer, pointer.value]));
  }

  /** Takes the present values as those between calls. */
  rest(): void {
    for (const pointer of this.#resting.keys()) this.#resting.set(pointer, pointer.value);
  }

  /** A module that was loaded since `saved` was taken gets its value between calls. */
  restore(saved?: Values | null): void {
    for (const [pointer, resting] of this.#resting) pointer.value = saved?.get(pointer) ?? resting;
  }

  /** Notes the frames of a call that is being suspended. `before` is what `save` gave when it last began to run. */
  suspend(call: object, before?: Values | null): void {
    for (const [pointer, top] of before ?? []) {
      const all = this.#frames.get(pointer) ?? [];
      if (pointer.value === top || all.some((each) => each.call === call)) continue;
      // A call that this one's host function has started is noted first, though it lies below.
      this.#frames.set(
        pointer,
        [{ call, top }, ...all].sort((a, b) => b.top - a.top),
      );
    }
  }

  /** Settles when a suspended call may go on. It must then call `release`. */
  async turnOf(call: object): Promise<void> {
    const isAbove = (all: Frames[]) => all.slice(0, -1).some((each) => each.call === call);
    while (this.isWaking || [...this.#frames.values()].some(isAbove)) await this.change();
    this.isWaking = true;
  }

  change(): Promise<void> {
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  /** Notes that a call has gone on, or if one is given, that it has ended. */
  release(ended?: object): void {
    if (!ended) this.isWaking = false;
    for (const [pointer, all] of this.#frames)
      this.#frames.set(
        pointer,
        all.filter((each) => each.call !== ended),
      );
    for (const wake of this.#waiting.splice(0)) wake();
  }
}
