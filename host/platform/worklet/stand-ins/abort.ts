class Signal extends EventTarget {
  aborted = false;
  reason: unknown;
  onabort?: () => void;

  throwIfAborted(): void {
    if (this.aborted) throw this.reason;
  }
}

export class AbortController {
  readonly signal = new Signal();

  abort(reason: unknown = new Error("the operation was aborted")): void {
    const { signal } = this;
    if (signal.aborted) return;
    Object.assign(signal, { aborted: true, reason });
    signal.onabort?.();
    signal.dispatchEvent(new Event("abort"));
  }
}
