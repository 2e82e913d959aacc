// The AudioWorklet, which has the wasm process.

import {
  createLinker,
  ExitError,
  FatalError,
  type Linker,
  type LinkMap,
  RTLD_DI_LINKMAP,
  RTLD_SELF,
} from "wasm-rtld/worklet";
import { neededBy } from "../needed.js";
import { problemOf } from "../problem.js";
import type { LoadedObject } from "../protocol.js";
import { type Order, PROCESSOR, type Report } from "./protocol.js";
import { Rack } from "./rack.js";

declare const sampleRate: number;
declare const AudioWorkletProcessor: new () => { port: MessagePort };
declare function registerProcessor(name: string, processor: unknown): void;

function objectsOf(linker: Linker): LoadedObject[] {
  const objects: LoadedObject[] = [];
  for (let map: LinkMap | null = linker.dlinfo(RTLD_SELF, RTLD_DI_LINKMAP); map; map = map.next)
    objects.push({ path: map.name, needed: neededBy(linker, map), mappings: [], tls: null, searchPaths: [] });
  return objects;
}

class RackProcessor extends AudioWorkletProcessor {
  #rack: Rack | undefined;

  constructor() {
    super();
    // The page sends an order only when the last one is done.
    this.port.onmessage = async ({ data: order }: MessageEvent<Order>) => {
      try {
        this.#rack ??= await this.#start();
        await this.#rack.arrange(order);
      } catch (error) {
        this.#report({ type: "problem", problem: problemOf(error, null, true) });
      }
      this.#report({ type: "done" });
    };
  }

  #report(report: Report): void {
    this.port.postMessage(report);
  }

  async #start(): Promise<Rack> {
    const linker = await createLinker({
      // Linking libc takes longer than a block lasts, so it is done once, before the sound starts.
      preload: ["libc.so"],
      limits: { memory: 256 << 20, fileSize: 32 << 20 },
      trace: (line) => this.#report({ type: "log", line }),
    });
    return new Rack(linker, sampleRate, {
      changed: () => this.#report({ type: "objects", objects: objectsOf(linker) }),
      failed: (name, error) => {
        const fatal = error instanceof FatalError || error instanceof ExitError;
        this.#report({ type: "problem", problem: problemOf(error, name, fatal) });
      },
    });
  }

  process(_inputs: unknown, outputs: [[Float32Array], [Float32Array]]): boolean {
    this.#rack?.play(outputs[0][0], outputs[1][0]);
    return true;
  }
}

registerProcessor(PROCESSOR, RackProcessor);
