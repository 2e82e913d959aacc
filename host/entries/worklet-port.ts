// The script that `connectWorklet` adds to an AudioWorklet. A node's port is the only way in that every browser has.

import { CONNECTION, type Connection, type Greeting, PROCESSOR } from "../platform/worklet/protocol.js";

declare const AudioWorkletProcessor: new () => { port: MessagePort };
declare function registerProcessor(name: string, processor: unknown): void;

registerProcessor(
  PROCESSOR,
  class extends AudioWorkletProcessor {
    constructor({ processorOptions }: { processorOptions: Greeting }) {
      super();
      const connection: Connection = { ...processorOptions, port: this.port, lines: 0 };
      Reflect.set(globalThis, CONNECTION, connection);
      this.port.postMessage("connected");
    }

    process(): boolean {
      return false;
    }
  },
);
