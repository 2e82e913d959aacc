// An ordinary module has a stack of its own. A function that is left by a trap or an exception never gives its
// frame back, so the host restores the module's stack pointer, or the stack would soon be used up.

type Values = Map<WebAssembly.Global, number>;

/** The stack pointers of one thread's ordinary modules. */
export class OwnStacks {
  /** What each holds between calls. A module may move that on purpose, with an export such as `stackAlloc`. */
  readonly #resting: Values = new Map();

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
    return () => this.#resting.delete(pointer);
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
}
